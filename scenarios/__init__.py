"""What can go wrong, and how likely it is."""

from .listing import list_scenarios
from .scenario import Element, LoadChange, Scenario, ScenarioSet

__all__ = ["Element", "LoadChange", "Scenario", "ScenarioSet", "list_scenarios"]
