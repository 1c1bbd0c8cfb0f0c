"""Tables of other decrements than death, rates by policy month, and several decrements together."""

from dataclasses import replace

from tafelwerk.analysis import Analysed
from tafelwerk.analysis.material import Material
from tafelwerk.decrements.multiple import multiple_decrements
from tafelwerk.decrements.tables import graduate, life_tables, monthly_rates
from tafelwerk.decrements.uses import check_uses
from tafelwerk.progress import Progress

__all__ = ["added_to", "check_uses", "graduate", "life_tables"]


def added_to(analysed: Analysed, material: Material, progress: Progress) -> Analysed:
    """The other analyses, in the words of the study's decrement, with multiple decrements and policy months added."""
    study, experience, own = material.study, material.experience, multiple_decrements(material)
    datasets = analysed.datasets | own.datasets
    if experience and experience.months is not None:
        datasets["policy_months"] = monthly_rates(study, experience.months, progress)
    said = [replace(notice, message=study.words.say(notice.message)) for notice in analysed.notices]
    return Analysed(datasets, [*said, *own.notices])
