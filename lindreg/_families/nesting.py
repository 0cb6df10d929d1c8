"""Which families lie within which."""

from lindreg._families.base import Family, plain
from lindreg._families.catalog import FAMILIES
from lindreg._families.restriction import Restricted, base_of, fixed_of


def size(family: Family) -> int:
    """Count the identifiable parameters."""
    return len(family.shapes) + (family.scale is not None)


def submodels(family: Family) -> dict[str, bool]:
    """Name every built-in family within this one, and tell whether it lies on an edge."""
    fixed = fixed_of(family)
    equal = equivalent(family)
    found = {}
    if isinstance(equal, Restricted):
        steps = {
            name: step
            for name, step in equal.parent._submodels.items()
            if step.fixed and fixed.items() <= step.fixed.items()
        }
    else:
        steps = dict(equal._submodels)
        if equal is not base_of(family):
            found[equal._name] = False
    for name, step in steps.items():
        for inner, on_edge in {name: False, **submodels(FAMILIES[name])}.items():
            found[inner] = found.get(inner, False) or on_edge or step.on_edge
    return found


def equivalent(family: Family) -> Family:
    """Return an unrestricted family with the same laws, if there is one."""
    return next((other for other in _containing(family) if size(other) == size(family)), family)


def _containing(family: Family) -> list[Family]:
    """List the family without its restriction, and the sub-models that the restriction implies."""
    parent, fixed = base_of(family), fixed_of(family)
    steps = parent._submodels.items()
    implied = [n for n, s in steps if s.fixed and s.exact and s.fixed.items() <= fixed.items()]
    return [parent, *(FAMILIES[name] for name in implied)]


def _law_name(family: Family) -> str:
    return family._same_as or family._name


def on_edge_within(small: Family, big: Family) -> bool | None:
    """Tell whether `small` lies on an edge of `big`; None if it does not lie within it."""
    same_base = type(base_of(small)) is type(base_of(big))
    if same_base and fixed_of(big).items() <= fixed_of(small).items():
        return _holds_an_edge(small) and not _holds_an_edge(big)
    inside = {_law_name(FAMILIES[name]): edge for name, edge in submodels(big).items()}
    if not isinstance(equivalent(big), Restricted):
        inside[_law_name(equivalent(big))] = False
    for candidate in _containing(small):
        if _law_name(candidate) in inside:
            return (
                inside[_law_name(candidate)]
                or size(candidate) > size(small)
                and _holds_an_edge(small)
            )
    return None


def _holds_an_edge(family: Family) -> bool:
    return isinstance(family, Restricted) and any(
        c.is_closed and c.name in family.constants and plain(family.constants[c.name]) in c.domain
        for c in family.parent._coordinates
    )


def shares_shape(small: Family, big: Family, name: str) -> bool:
    """Tell whether regressing this shape in the sub-model is a case of doing so in its parent."""
    if name not in (s.name for s in small.shapes) or name not in (s.name for s in big.shapes):
        return False
    a, b = base_of(small), base_of(big)
    if type(a) is type(b):
        return True
    # Prentice's location, or a scale that theta sets, moves with the shapes in only one of them.
    prentice = ["spread" in (s.name for s in family.shapes) for family in (a, b)]
    return (a.scale is None) == (b.scale is None) and prentice[0] == prentice[1]
