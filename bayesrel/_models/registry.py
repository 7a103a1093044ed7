"""Every family, by the kind that commands, model files and saved fits call it.

The front ends read this each time that they need it, so a family may be registered at any time.
"""

from collections import UserDict
from pkgutil import resolve_name
from typing import Any

from bayesrel._fit.family import Family
from bayesrel._fit.tables import TableFamily


class _Families[F](UserDict[str, Any]):
    """A family that is given as "module:Class" is imported when it is first looked up."""

    def __getitem__(self, kind: str) -> type[F]:
        entry = self.data[kind]
        family: type[F] = resolve_name(f"{__package__}.{entry}") if type(entry) is str else entry
        return family


#: The families that are fitted to tables.
FAMILIES: _Families[TableFamily[Any, Any]] = _Families(
    {
        "rate": "rate:RateFamily",
        "demand": "demand:DemandFamily",
        "life": "lifetime.alternatives:LifeFamily",
        "fleet": "fleet.family:FleetFamily",
        "mixture": "defects.family:MixtureFamily",
        "growth": "growth.family:GrowthFamily",
        "claims": "losses.family:ClaimsFamily",
    }
)
_WITHOUT_TABLE = {
    "network": "network.family:NetworkFamily",
    "limit-state": "limitstate.family:LimitFamily",
}


def every_family() -> _Families[Family[Any, Any]]:
    """With networks and limit states, which have no table and so have commands of their own."""
    return _Families(FAMILIES.data | _WITHOUT_TABLE)


def saved_families() -> _Families[Family[Any, Any]]:
    """With the fits of users' PyMC models, which no command or model file can make."""
    return _Families(every_family().data | {"pymc": "custom.family:CustomFamily"})


def register[F: TableFamily[Any, Any]](family: type[F]) -> type[F]:
    """Give a family its command, its model files and its saved fits. It can decorate the class."""
    if saved_families().get(family.kind, family) is not family:
        raise ValueError(f"Another family already has the kind {family.kind!r}.")
    FAMILIES[family.kind] = family
    return family
