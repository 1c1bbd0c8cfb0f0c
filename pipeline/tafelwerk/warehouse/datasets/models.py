"""Risk-factor models: their effects, the tests of their terms, their fit, and their check on later years."""

from tafelwerk.warehouse.datasets.declare import Column, Dataset

_MODEL = Column("model", "VARCHAR", "The model's name in the study file.")
_FACTOR = Column("factor", "VARCHAR", "The column, or the two of an interaction as in `sex:smoker`.")
_DEATHS = Column("deaths", "DOUBLE", "The deaths, by number.")
_ENDS = (
    Column("ratio_low", "DOUBLE", "The lower end of the 95% interval of `ratio`."),
    Column("ratio_high", "DOUBLE", "The upper end of the 95% interval of `ratio`."),
)

MODEL_EFFECTS = Dataset(
    "model_effects",
    "One row is a level of a factor, a value of a smooth term, or the factor `intercept` of a model.",
    (
        _MODEL,
        _FACTOR,
        Column("level", "VARCHAR", "The value or band; two as in `F:yes`; `all` for the intercept."),
        Column("coefficient", "DOUBLE", "The effect on ln μ: 0 at the base, null where the data cannot tell it."),
        Column("std_error", "DOUBLE", "Its standard error, with any overdispersion; null at the base."),
        Column("ratio", "DOUBLE", "exp(coefficient): the force as a multiple of the base's, all else being equal."),
        *_ENDS,
        Column("one_way_ratio", "DOUBLE", "The same ratio from actual ÷ expected alone, blind to the other factors."),
        Column("central_exposure", "DOUBLE", "The years lived at this level."),
        _DEATHS,
        Column("smooth", "BOOLEAN", "Whether the row is a point on a curve."),
    ),
    key=("model", "factor", "level"),
    by_segment=False,
)

MODEL_TERMS = Dataset(
    "model_terms",
    "One row is the likelihood-ratio test of a term of a model, given all terms that do not contain it.",
    (
        _MODEL,
        _FACTOR,
        Column("statistic", "DOUBLE", "The rise of the deviance without it, scaled for overdispersion and amounts."),
        Column("df", "DOUBLE", "The degrees of freedom of the test."),
        Column("p_value", "DOUBLE", "The chance of such a statistic if the term had no effect."),
    ),
    key=("model", "factor"),
    by_segment=False,
)

MODEL_FITS = Dataset(
    "model_fits",
    "One row is a model. Its `deaths` and `deaths_left_out` add up to those that its `where` and causes keep.",
    (
        _MODEL,
        Column("expected", "VARCHAR", "The table that is its offset; null if it has none."),
        Column("basis", "VARCHAR", "`lives` or `amounts`."),
        Column("cells", "BIGINT", "The cells fitted: by its factors, the study's segments, age and year."),
        _DEATHS,
        Column("deaths_left_out", "DOUBLE", "The deaths in cells that it cannot use; a finding says why."),
        Column("edf", "DOUBLE", "The effective number of its parameters."),
        Column("deviance", "DOUBLE", "The Poisson deviance of the cells; by amounts, in claims of the typical size."),
        Column("aic", "DOUBLE", "Akaike's criterion, as for independent lives; null by amounts."),
        Column("pearson_dispersion", "DOUBLE", "Pearson's χ² of the cells per degree of freedom, as R has it."),
        Column("dispersion", "DOUBLE", "The same with thin cells joined, which `auto` takes; null if too few."),
        Column("overdispersion", "DOUBLE", "The multiple of the variance that its intervals and tests allow for."),
        Column("checked_from", "INTEGER", "The first year held out for `model_checks`; null without that check."),
        Column("checked_gain", "DOUBLE", "By how much the terms lower the deviance of those years, against one ratio."),
    ),
    key=("model",),
    by_segment=False,
)

MODEL_CHECKS = Dataset(
    "model_checks",
    "One row is a part of the last calendar years, set against the model as fitted to the years before them.",
    (
        _MODEL,
        Column("factor", "VARCHAR", "`all`, `year`, or a factor of the model."),
        Column("level", "VARCHAR", "`all`, the year, or the level."),
        _DEATHS,
        Column("actual", "DOUBLE", "The deaths, or their amounts in a model by amounts."),
        Column("predicted", "DOUBLE", "What the model of the earlier years predicts for `actual`."),
        Column("ratio", "DOUBLE", "actual / predicted. Its interval allows for the error of the prediction too."),
        *_ENDS,
    ),
    key=("model", "factor", "level"),
    by_segment=False,
)

DATASETS = (MODEL_EFFECTS, MODEL_TERMS, MODEL_FITS, MODEL_CHECKS)
