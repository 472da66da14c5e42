"""One series of ln TFR for every area, from all the observations: a Gaussian model on the tree of areas.

docs/combined-model.md states the whole model. flows/steps/combined/ turns the tables into its inputs.

Terms
    unit         An area, or one subgroup of an area. Each has an unknown series x: ln TFR in each calendar year.
    parent       The unit that contains a unit. A district's is its region, and a subgroup's is its area.
    child        A unit that has a parent. (The people in a census are always called "children", with their ages.)
    root         A unit without a parent, which is usually a country.
    deviation    A unit's series less its parent's: d = x - x_parent. For a root, d = x.
    observation  One estimate of ln TFR over a period. It is *relative* if the parent's estimate from the same source
                 has been subtracted, so that it observes d. Otherwise it is *absolute*, and observes x.
    child count  An observation made by reverse survival, from a census's children in one range of ages.
    partition    A set of child units whose women are together all the women of their parent.

Modules, in the order in which to read them
    model            The stages of a fit.
    prior            The distribution of each deviation before any data.
    observations     The observation equation, and its design matrix.
    child_counts     Observations from a census's children. census describes its input.
    reported         Observations from surveys and reported series.
    recent_births    Observations from a census's births of the last year.
    errors           The covariance of the observations' errors; age_errors has the part that depends on age.
    migration        The allowance for migration in a child count, and its errors.
    conditioning     What each unit's own observations say.
    posterior        The exact posterior on the tree.
    averaging        The constraint that a partition averages to its parent.
    empirical_bayes  The fitting of variances.
    groups           The error of the mean of several areas.
    constants        Every number that was chosen.
The other three, tree, batches and gaussian, hold records and small helpers.
"""
