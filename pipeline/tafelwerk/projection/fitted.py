"""Fits a projection's model to each segment, carries it on, and back-tests it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure.cells import Experience
from tafelwerk.projected import Scale
from tafelwerk.projection.back_test import back_test, last_year_known
from tafelwerk.projection.course import last_year, of_model
from tafelwerk.projection.fitting import fit_group
from tafelwerk.projection.made import Made, within
from tafelwerk.projection.models import declared
from tafelwerk.projection.observed import idle_weights, observe, to_fit
from tafelwerk.projection.outlook import Outlook
from tafelwerk.projection.scales import converging_of
from tafelwerk.rates import Keys, segment_label
from tafelwerk.study.projections import Projection

_LATER_TABLE = 30
"""The table that takes a trend may be so many years younger than the trend's data."""


def fitted(
    spec: Projection,
    experience: Experience,
    by: Sequence[str],
    latest_birth: int,
    long_term: Callable[[Keys], Scale | None] = lambda _: None,
    *,
    for_a_table: bool,
    only: str | None = None,
) -> Iterator[Made]:
    """Segments that share a trend are fitted together. With `only`, just that one's, and with no back-test."""
    model, segments, groups = declared(spec), experience.segments(by), defaultdict[str, list[str]](list)
    with within(spec.name):
        observed = observe(experience, spec)
    idle = list(idle_weights(observed.values(), spec.weights)) if observed else []
    tied = spec.across or by if model.common else ()
    for label in observed:
        groups[segment_label({key: value for key, value in segments[label].items() if key not in tied})].append(label)
    for name, labels in (group for group in groups.items() if only in (None, *group[1])):
        with within(spec.name, name):
            if model.common and len(labels) < 2:
                raise TafelwerkError(
                    "`li_lee` ties two or more segments, and here is one.", "Use `lee_carter`, or change `across`."
                )
            members = to_fit({label: observed[label] for label in labels}, spec, model.youngest)
            fits, until = fit_group(model, members), last_year_known(members[labels[0]], spec.back_test)
        try:
            earlier, failure = (
                {} if only else fit_group(model, {label: one.until(until) for label, one in members.items()}),
                "",
            )
        except TafelwerkError as error:
            earlier, failure = {}, error.problem
        for label, data in members.items():
            made, start, from_observed = Made(spec, segments[label]), int(data.years[-1]), spec.jump_off == "observed"
            reach = (start + _LATER_TABLE, 0) if for_a_table else (start, int(data.age[0]))
            with within(spec.name, label):
                converging = converging_of(spec, long_term(made.keys), model.long_term_rate)
                made.outlook = Outlook(fits[label], last_year(*reach, spec.close.age, latest_birth), converging)
                made.course = of_model(made.outlook, spec.model, from_observed, spec.close, made.evidence)
                if earlier:
                    made.back_test = back_test(Outlook(earlier[label], start, converging), data, from_observed)
            made.evidence.remarks += idle
            if failure:
                made.evidence.warn("no_back_test", f"there is no back-test, since on the years to {until} {failure}")
            yield made
