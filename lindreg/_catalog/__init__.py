"""The built-in families, each beside its model. Importing a module registers its models."""

from lindreg._catalog import (  # noqa: F401
    agld,
    classical,
    inverses,
    lep,
    lglw,
    lgse,
    one_parameter,
    rivals,
    splines,
    transformed,
    xlindley,
)

#: The modules that hold the families of the four papers.
OF_THE_PAPERS = (classical, lglw, lgse, agld, one_parameter, lep, transformed)
