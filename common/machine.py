"""The cores and memory that this process may use, which in a container are fewer than the machine has."""


def usable_cores() -> int:
    from loky import cpu_count

    return cpu_count()


def total_memory_bytes() -> int:
    """psutil sees only the host. Dask knows a container's limit too, but is slow to load."""
    from distributed.system import memory_limit

    return memory_limit()


def available_memory_bytes() -> int:
    """What this process can still take."""
    import psutil

    return min(psutil.virtual_memory().available, total_memory_bytes() - psutil.Process().memory_info().rss)
