"""Numbers as people read them."""


def shown(value: float | None, spec: str = ",.2f") -> str:
    return "–" if value is None else format(value, f"z{spec}")
