"""How results show at a prompt and in a notebook."""

from dataclasses import is_dataclass
from html import escape
from typing import Any

import pandas as pd

_MOST_ROWS = 12
_OPEN_TABLES = 2


class Shown:
    """A dataclass of figures and tables, shown as such rather than as one endless line."""

    def _shown(self) -> dict[str, Any]:
        """What to show, by the name of the attribute that holds it."""
        return vars(self)

    def __repr__(self) -> str:
        shown = self._shown()
        figures = [f"{name}={_brief(value)!r}" for name, value in shown.items() if _is_figure(value)]
        tables = [name for name, value in shown.items() if _is_table(value)]
        parts = [", ".join(figures), f"see {', '.join(tables)}"]
        return f"<{type(self).__name__} {'; '.join(filter(None, parts))}>"

    def _repr_html_(self) -> str:
        figures, remarks, tables = {}, [], []
        for name, value in self._shown().items():
            if _is_figure(value):
                figures[name] = _brief(value)
            elif name in ("notices", "assumptions") and isinstance(value, tuple):
                remarks += [f"<li>{escape(str(line))}</li>" for line in value]
            elif isinstance(value, tuple) and value and all(map(_is_figure, value)):
                figures[name] = ", ".join(str(_brief(each)) for each in value)
            elif _is_record(value):
                figures |= {
                    f"{name}.{key}": _brief(each) for key, each in vars(value).items() if _is_figure(each)
                }
            elif parts := _parts(value):
                tables.append(_details(name, "".join(part._repr_html_() for part in parts), opened=False))
            elif isinstance(value, pd.DataFrame) and len(value):
                title = f"{name} ({len(value):,} {'rows' if len(value) > 1 else 'row'})"
                html = value.to_html(max_rows=_MOST_ROWS, na_rep="-", escape=True)
                tables.append(_details(title, html, opened=len(tables) < _OPEN_TABLES))
        summary = pd.Series(figures, dtype=str).to_frame().to_html(header=False) if figures else ""
        # The classes keep Jupyter from reading dollar signs in names as formulas.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{summary}'
            f"<ul>{''.join(remarks)}</ul>{''.join(tables)}</div>"
        )


def _is_figure(value: Any) -> bool:
    return isinstance(value, str | int | float)


def _is_table(value: Any) -> bool:
    return isinstance(value, pd.DataFrame) or bool(_parts(value)) or _is_record(value)


def _is_record(value: Any) -> bool:
    """A few figures that belong together, such as an estimate and its error."""
    return is_dataclass(value) and not isinstance(value, Shown | type)


def _parts(value: Any) -> list[Shown]:
    return [each for each in (value if isinstance(value, tuple) else (value,)) if isinstance(each, Shown)]


def _brief(value: Any) -> Any:
    return float(f"{value:.7g}") if isinstance(value, float) else value


def _details(title: str, html: str, opened: bool) -> str:
    return f"<details{' open' if opened else ''}><summary>{escape(title)}</summary>{html}</details>"
