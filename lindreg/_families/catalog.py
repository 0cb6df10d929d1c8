"""The built-in families by name."""

from lindreg._families import exponential_powers, mixtures, transformed
from lindreg._families.base import Family

FAMILIES: dict[str, Family] = {
    name: value()
    for module in (mixtures, exponential_powers, transformed)
    for name, value in vars(module).items()
    if isinstance(value, type)
    and issubclass(value, Family)
    and value not in (Family, exponential_powers.RateFamily)
    and not name.startswith("_")
}
