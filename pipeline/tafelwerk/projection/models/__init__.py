"""One file for each fitted model, with its declaration as `MODEL`."""

from dataclasses import replace
from importlib import import_module

from tafelwerk.projection.terms import Free, Model
from tafelwerk.study.projections import Projection


def declared(spec: Projection) -> Model:
    """The projection's model, with what the study changes of it."""
    model: Model = import_module(f"{__name__}.{spec.model}").MODEL
    weights: dict[str, float] = spec.model_dump()["smoothing"] if spec.smoothing else {}
    terms = tuple(
        tuple(
            replace(one, smoothing=(one.smoothing[0], weights[one.name]))
            if isinstance(one, Free) and one.name in weights
            else one
            for one in term
        )
        for term in model.terms
    )
    asked = spec.model_dump(include={"likelihood", "trim_cohorts"}, exclude_none=True)
    return replace(model, terms=terms, common=model.common and replace(model.common, **asked), **asked)
