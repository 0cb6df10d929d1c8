"""Each reason to doubt a fit, with what the reader is told. Code compares members, never words."""

from enum import Enum

_REGULARISE = "Use fit_bayes() or fit_regularized(), or a family with fewer shapes."


class Doubt(Enum):
    """A message, whose braces `Doubt.say` fills in."""

    # The search found no maximum.
    UNBOUNDED = (
        "The likelihood has no regular maximum above these values: every path from them runs into "
        "the spike, where it grows without bound. They are the best of the sub-models or the "
        "start. Use fit_regularized(), or LGSE, GeneralizedLindley or GeneralizedGamma, or fix "
        "alpha or c."
    )
    STOPPED = (
        "The search stopped before it reached a maximum, so estimates and errors are unreliable. "
        "Raise maxiter."
    )
    ADRIFT = (
        "No maximum was found: the likelihood keeps rising in one direction, so estimates and "
        "errors are unreliable. Use fit_regularized(), hold a shape with fixed=, or choose a "
        "simpler family."
    )
    OUT_OF_RANGE = (
        "The likelihood still rises at the end of the range searched for {}, so this is not its "
        "maximum. Change the unit of time, or choose a family that suits times like these."
    )
    NO_PROMOTION = (
        "The likelihood still rises as the cured share falls to nothing, where promotion times "
        "become another law, so this is not its maximum. Use cure_type='mixture', or no cure."
    )
    COLLAPSED = (
        "The likelihood grows without bound as the spread of the times shrinks to nothing: the "
        "model can fit the event times exactly. Use fewer terms, hold the shape with fixed=, or "
        "give tied times as intervals (upper=)."
    )
    PERFECT = (
        "No maximum exists: some law puts all its mass within every row's interval, and the "
        "likelihood only approaches 1. Hold the shape with fixed=, or add rows that contradict it."
    )
    FLAT = (
        "The data do not determine {}: other values fit as well, with another law. What depends on "
        "it has no standard error. Hold it with fixed=, or choose a simpler family."
    )
    NO_EVENTS = (
        "With no events the scale has no maximum, and the value shown is arbitrary. A lower bound "
        "on life still exists: use get_prediction(...).summary_frame(side='lower', "
        "method='profile')."
    )
    NO_EXCESS = (
        "The background alone explains the events, so the best excess hazard is none at all and "
        "the values shown are arbitrary. Check that the background's rates are in the unit of the "
        "times."
    )
    INFINITE = (
        "No finite maximum exists for {}, as when a level has no events. The values shown are "
        "arbitrary and have no Wald errors or p-values. Merge such levels, use "
        "fit_regularized(alpha=1), or use lr_test_terms() and profile intervals."
    )

    # The maximum is a limit that cannot be relied on.
    UNNAMED = (
        "There is no finite maximum: {}. The likelihood levels off there, and the fit stands in "
        f"for a law with no name. {_REGULARISE}"
    )
    ENDS_ON_DATA = (
        "The maximum is the {} limit. Its support ends at a fitted time, so the coefficients have "
        f"no Wald errors, and profile intervals are too narrow. {_REGULARISE}"
    )
    ENDS = f"The maximum is the {{}} limit. Past its support nothing can happen. {_REGULARISE}"

    # The law clings to the rows.
    WALL = (
        "The fitted support all but {} on the data, so a new row just beyond them has probability "
        f"near zero, and Wald errors do not hold. {_REGULARISE}"
    )
    SPIKE = (
        "The fit closes in on a few rows with a narrow peak, which flatters its likelihood, and "
        f"Wald errors do not hold. {_REGULARISE}"
    )
    PILE = (
        "The density piles up on tied times, which flatters its likelihood. Give such times as "
        "the intervals that they stand for, with upper=."
    )

    # A very different law fits about as well.
    TAIL = (
        "Follow-up is too short to tell a cured share from a long tail, so that share and all "
        "extrapolation rest on the family. Compare with a model without cure=."
    )
    LONGER = (
        "The data set no upper limit on the scale: lives many times longer fit as well, so {}. "
        "Hold the scale with fixed=, or report only the coefficients."
    )
    SHORTER = (
        "The data set no lower limit on the scale: lives many times shorter fit as well, so the "
        "share that failed before entry is not known. Predict only past the entries, with given=."
    )

    UNMIXED = (
        "The chains have not mixed: R-hat is up to {:.3f}, with as few as {:.0f} "
        "effective draws. Ask "
        "for more draws, give firmer priors, or choose a family with fewer shapes."
    )

    def say(self, *details: object) -> str:
        """Return the message."""
        return self.value.format(*details)
