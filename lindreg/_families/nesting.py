"""Which families lie within which."""

from collections.abc import Hashable

from lindreg._families.base import Declared, Family
from lindreg._families.parts import plain
from lindreg._families.restriction import Restricted, base_of, fixed_of


def size(family: Family) -> int:
    """Count the identifiable parameters."""
    return len(family.shapes) + (family.scale is not None)


def depends_on_unit(family: Family) -> bool:
    """Tell whether a change of the unit of time changes the fit."""
    return family.scale is None and not base_of(family).own_keywords


def submodels(family: Family) -> dict[Declared, bool]:
    """List every declared model within this family, and tell whether it lies on an edge."""
    fixed, equal = fixed_of(family), equivalent(family)
    found = {model: False for model in _implied(family) if model.family is equal}
    steps = base_of(equal).nested_models
    if isinstance(equal, Restricted):
        steps = {k: s for k, s in steps.items() if s.fixed and fixed.items() <= s.fixed.items()}
    for model, step in steps.items():
        for inner, on_edge in {model: False, **submodels(model.family)}.items():
            found[inner] = found.get(inner, False) or on_edge or step.on_edge
    return found


def equivalent(family: Family) -> Family:
    """Return an unrestricted family with the same laws, if there is one."""
    return next((other for other in _containing(family) if size(other) == size(family)), family)


def _implied(family: Family) -> list[Declared]:
    """List the sub-models that a family's restriction implies."""
    fixed, steps = fixed_of(family), base_of(family).nested_models.items()
    return [model for model, s in steps if s.fixed and s.exact and s.fixed.items() <= fixed.items()]


def _containing(family: Family) -> list[Family]:
    return [base_of(family), *(model.family for model in _implied(family))]


def laws_of(family: Family) -> Hashable:
    """Identify a family's laws, which several families may share."""
    return (family.same_laws_as.family if family.same_laws_as else family).identity


def on_edge_within(small: Family, big: Family) -> bool | None:
    """Tell whether `small` lies on an edge of `big`; None if it does not lie within it."""
    same_base = base_of(small).identity == base_of(big).identity
    if same_base and fixed_of(big).items() <= fixed_of(small).items():
        return _holds_an_edge(small) and not _holds_an_edge(big)
    if not fixed_of(big) and big.contains(base_of(small)):
        return False
    inside = {laws_of(model.family): edge for model, edge in submodels(big).items()}
    if not isinstance(equivalent(big), Restricted):
        inside[laws_of(equivalent(big))] = False
    for candidate in _containing(small):
        if laws_of(candidate) in inside:
            narrowed = size(candidate) > size(small) and _holds_an_edge(small)
            return inside[laws_of(candidate)] or narrowed
    return None


def _holds_an_edge(family: Family) -> bool:
    return isinstance(family, Restricted) and any(
        c.is_closed and c.name in family.constants and plain(family.constants[c.name]) in c.domain
        for c in family.parent.coordinates
    )


def shares_shape(small: Family, big: Family, name: str) -> bool:
    """Tell whether regressing this shape in the sub-model is a case of doing so in its parent."""
    if name not in (s.name for s in small.shapes) or name not in (s.name for s in big.shapes):
        return False
    a, b = base_of(small), base_of(big)
    if a.identity == b.identity:
        return True
    # Prentice's location, or a scale that theta sets, moves with the shapes in only one of them.
    prentice = ["spread" in (s.name for s in family.shapes) for family in (a, b)]
    return (a.scale is None) == (b.scale is None) and prentice[0] == prentice[1]
