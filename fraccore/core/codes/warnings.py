"""The codes of a result's warnings."""

from enum import Enum

from fraccore.core.codes.code import Code


class Effect(Enum):
    """What a warning does to `converged`."""

    SPOILS = "spoils"
    HARMLESS = "harmless"


class WarningCode(Code):
    """Something to know about a result. It is converged exactly if none of its warnings spoils that."""

    def __init__(self, text: str, meaning: str, hint: str, effect: Effect) -> None:
        self.spoils = effect is Effect.SPOILS

    # Solving
    TOLERANCE_MISSED = (
        "tolerance-missed",
        "Two solves did not agree within the tolerance, as in a chaotic model, or an optimum's cost had not settled.",
        "Ask for a looser tolerance or a shorter horizon. For `control`, allow more iterations.",
        Effect.SPOILS,
    )
    ORDER_TOO_LOW = (
        "order-too-low",
        "The model moves faster than the shortest step that floats allow.",
        "Raise the order.",
        Effect.SPOILS,
    )
    UNDERFLOW = (
        "underflow",
        "A state falls below what floats can hold, and should later grow back.",
        "Solve for its logarithm, or shorten the horizon.",
        Effect.SPOILS,
    )
    ILL_POSED = (
        "ill-posed",
        "Under a non-singular operator, the model grows so fast that the solution may not be unique.",
        "Raise the order, or use the Caputo operator.",
        Effect.SPOILS,
    )
    INSTANT_CONDITION = (
        "instant-condition",
        "An equality on `t` holds only for an instant, so it adds nothing to a rate or a cost.",
        "For a jump at that time, use `events`.",
        Effect.HARMLESS,
    )
    IDLE_EVENT = (
        "idle-event",
        "An event that does not depend on the state has no time before the horizon.",
        "Check its `at` or its `when`, or lengthen the horizon.",
        Effect.HARMLESS,
    )
    UNRESOLVED_FORCING = (
        "unresolved-forcing",
        "An expression of `t` turns or changes sign too often to follow, so a pulse may have been missed.",
        "Look for an endless oscillation such as sin(1/t), or shorten the horizon.",
        Effect.SPOILS,
    )
    UNRESOLVED_INTEGRAL = (
        "unresolved-integral",
        "The integral of an output, the cost or a constraint could not be resolved.",
        "Look for a singularity or a very fast oscillation in it.",
        Effect.SPOILS,
    )
    INACCURATE_OUTPUT = (
        "inaccurate-output",
        "The states are accurate, but an output, a summary, the cost or a constraint's value is not.",
        "Look for a pole. Give a small difference of large states an equation of its own, or loosen the tolerance.",
        Effect.SPOILS,
    )
    UNDECIDED_CONDITION = (
        "undecided-condition",
        "A state rests on the level that a condition tests, as in `S == 0`, so rounding decides the condition.",
        "Write it as the equations write that threshold, or compare with a level just beside it.",
        Effect.SPOILS,
    )
    SCHEME_INACCURATE = (
        "scheme-inaccurate",
        "A uniform scheme's error is over half the solution.",
        "Take more steps, or use the default method.",
        Effect.SPOILS,
    )
    UNCHECKED = (
        "unchecked",
        "The default method, which checks a uniform scheme, failed or did not converge.",
        "Run the default method to see why.",
        Effect.SPOILS,
    )
    INITIAL_JUMP = (
        "initial-jump",
        "Under a non-singular operator the states jump just after time 0.",
        "Nothing: that is the operator, not an error.",
        Effect.HARMLESS,
    )
    NEGATIVE_POPULATION = (
        "negative-population",
        "A compartment goes below 0. The numbers solve the equations, but no longer count anyone.",
        "Make each flow stop when its source is empty, as in `if(S > 0, doses, 0)`.",
        Effect.HARMLESS,
    )
    NOT_CONSERVED = (
        "not-conserved",
        "People are made or lost between states of different orders.",
        "Give states that exchange people the same order.",
        Effect.HARMLESS,
    )

    # Optimising and fitting
    NOT_OPTIMAL = (
        "not-optimal",
        "The optimiser or the fit stopped with an optimality gap over the tolerance.",
        "Allow more iterations, or look for a kink or a jump in the cost.",
        Effect.SPOILS,
    )
    NOT_SETTLED = (
        "not-settled",
        "A forward-backward sweep, or the search for `decisions`, was still moving when it stopped.",
        "Allow more iterations, or narrow the ranges.",
        Effect.SPOILS,
    )
    TIME_LIMIT = (
        "time-limit",
        "The search stopped at `solver.time_limit`, with its best so far.",
        "Allow more time.",
        Effect.SPOILS,
    )
    LOCAL_OPTIMUM = (
        "local-optimum",
        "The default optimiser finds a lower cost than the forward-backward sweep.",
        "Use the default optimiser.",
        Effect.SPOILS,
    )
    CONTROL_IN_CONDITION = (
        "control-in-condition",
        "A free control stands in a condition, where it has no gradient.",
        "Make it a parameter, and list it under `decisions`.",
        Effect.SPOILS,
    )
    JUMP_IN_OPTIMUM = (
        "jump-in-optimum",
        "The policy meets a threshold at which an equation, the cost or a constraint jumps. It may not be the best.",
        "Write the threshold as a constraint, or smooth it with `tanh`.",
        Effect.SPOILS,
    )
    INFEASIBLE = (
        "infeasible",
        "No policy that was found keeps a constraint.",
        "Ease the constraint, or widen the controls' bounds.",
        Effect.SPOILS,
    )
    PROBABILITY_MISSED = (
        "probability-missed",
        "In fresh draws, a constraint holds less often than its `probability`, by more than sampling error.",
        "Raise `uncertainty.samples`, and `fit.draws` if the draws are a fit's.",
        Effect.SPOILS,
    )
    NOT_IN_EVERY_DRAW = (
        "not-in-every-draw",
        "A constraint holds in every draw that the optimiser saw, and fails in a few fresh ones.",
        "Raise `uncertainty.samples`, or add the worst cases as `draws`.",
        Effect.HARMLESS,
    )
    NEARLY_MET = (
        "nearly-met",
        "A constraint is met only to a few digits.",
        "Allow more iterations, or ask for a looser tolerance.",
        Effect.SPOILS,
    )
    NO_BASELINE = (
        "no-baseline",
        "The run without control failed.",
        "Nothing: a model may blow up when left alone.",
        Effect.HARMLESS,
    )
    BASELINE_NOT_CONVERGED = (
        "baseline-not-converged",
        "The run without control did not reach the tolerance.",
        "Simulate it alone to see why.",
        Effect.HARMLESS,
    )
    TERMINAL_CONTROL = (
        "terminal-control",
        "What is read at the horizon depends on the control at that instant.",
        "Take the control out of `terminal` and `final`.",
        Effect.HARMLESS,
    )
    ZERO_COST = (
        "zero-cost",
        "The least cost is zero, so errors are relative to a typical cost.",
        "Nothing.",
        Effect.HARMLESS,
    )
    PLANS_FAILED = (
        "plans-failed",
        "Under some plans of levels the model could not be solved, so they were left out.",
        "Check that those plans are of no interest.",
        Effect.HARMLESS,
    )
    DECISIONS_FAILED = (
        "decisions-failed",
        "Some of the decisions that were tried have no result, as when the model blows up.",
        "Narrow the ranges in `decisions`.",
        Effect.HARMLESS,
    )
    STRATEGIES_INFEASIBLE = (
        "strategies-infeasible",
        "Some subsets of `compare` cannot keep the constraints, and are not ranked.",
        "Nothing.",
        Effect.HARMLESS,
    )
    INTEGRAL_OF_A_FLOW = (
        "integral-of-a-flow",
        "`harm` integrates a flow, which below order 1 does not count people.",
        "Add a state that counts, and use its `final` value.",
        Effect.HARMLESS,
    )
    NEGATIVE_INCREASE = (
        "negative-increase",
        "A fitted increase is negative at times, which a model with memory allows.",
        "Check that a falling count makes sense for these data.",
        Effect.HARMLESS,
    )

    # A fit's intervals
    ON_A_BOUND = (
        "on-a-bound",
        "An estimate lies on its bound, and the best value may be beyond it.",
        "Widen the bound.",
        Effect.HARMLESS,
    )
    NOT_IDENTIFIABLE = (
        "not-identifiable",
        "The data cannot fix an unknown, so its interval is the whole range.",
        "Hold it at a known value, or observe more.",
        Effect.HARMLESS,
    )
    CORRELATED_ESTIMATES = (
        "correlated-estimates",
        "The data can hardly tell two unknowns apart.",
        "Hold one at a known value.",
        Effect.HARMLESS,
    )
    LONE_OPTIMUM = (
        "lone-optimum",
        "Only one of a fit's descents found its best optimum, so a better one may have been missed.",
        "Raise `starts`, or narrow the bounds.",
        Effect.HARMLESS,
    )
    RIVAL_OPTIMUM = (
        "rival-optimum",
        "Other values fit about as well, and the intervals are widened to hold them.",
        "Narrow the bounds, or observe more.",
        Effect.HARMLESS,
    )
    OVERDISPERSED = (
        "overdispersed",
        "A column scatters more than Poisson counts do.",
        "Use the loss `negative-binomial`.",
        Effect.HARMLESS,
    )
    CORRELATED_RESIDUALS = (
        "correlated-residuals",
        "Neighbouring residuals are alike, so the intervals are too narrow.",
        "Look for what the model misses.",
        Effect.HARMLESS,
    )
    NARROW_DRAWS = (
        "narrow-draws",
        "Many draws had to be moved towards the estimate to fit the data, so they may spread too little.",
        "Hold an unknown at a known value, or give it a prior.",
        Effect.HARMLESS,
    )

    # Analysis
    NO_TRAJECTORY = (
        "no-trajectory",
        "The model could not be solved, so there are equilibria but no series.",
        "Simulate it to see why.",
        Effect.SPOILS,
    )
    NO_DISEASE_FREE_STATE = (
        "no-disease-free-state",
        "Without infection the other states do not come to rest, so there is no R0.",
        "Give `disease_free`.",
        Effect.SPOILS,
    )
    NO_INFECTIONS = (
        "no-infections",
        "The scenario has no `infections`, so there is no R0.",
        "Give `infections`: `auto`, or the terms in the message.",
        Effect.HARMLESS,
    )
    NO_R0 = (
        "no-r0",
        "The matrix V is singular or not finite, or the periodic R0 did not settle, so there is no R0.",
        "Give every state in `infections` a way out.",
        Effect.SPOILS,
    )
    NOT_AN_EQUILIBRIUM = (
        "not-an-equilibrium",
        "The state at which R0 was read is not an equilibrium.",
        "Check `disease_free` and `infections`.",
        Effect.HARMLESS,
    )
    NOT_A_THRESHOLD = (
        "not-a-threshold",
        "F or the inverse of V has a negative entry, so R0 may be no threshold.",
        "Check the terms in `infections`.",
        Effect.HARMLESS,
    )
    ILL_POSED_EQUILIBRIUM = (
        "ill-posed-equilibrium",
        "Under a non-singular operator, a nonlinear model grows so fast near an equilibrium that `stable` is null.",
        "Raise the order, or use the Caputo operator.",
        Effect.HARMLESS,
    )
    BRANCH_LOST = (
        "branch-lost",
        "A branch of equilibria could not be followed to its end, so the bifurcation diagram is incomplete.",
        "Narrow the range of `bifurcation`, or smooth a rate that jumps.",
        Effect.SPOILS,
    )
    POINT_NOT_LOCATED = (
        "point-not-located",
        "A threshold, a fold or a Hopf point was detected, but not located to the tolerance.",
        "Narrow the range of `bifurcation` around it, or loosen `solver.tolerance`.",
        Effect.SPOILS,
    )
    NOT_ANALYSED = (
        "not-analysed",
        "A part of the analysis is not defined for this model, or could not be decided. The message says which.",
        "Simulate the model to see what it does.",
        Effect.HARMLESS,
    )
    RATES_VARY = (
        "rates-vary",
        "The rates vary in time, and some results read them at one time.",
        "Give `period` if they repeat, or choose another time with `at`.",
        Effect.HARMLESS,
    )
    FORMULA_TOO_SLOW = (
        "formula-too-slow",
        "A formula took too long to derive, and is `null`. The numbers do not depend on it.",
        "Simplify the model, or give `disease_free`. A run a minute later tries again.",
        Effect.HARMLESS,
    )

    # Unfinished jobs
    PARTIAL = (
        "partial",
        "The job has not succeeded. These are its finished points, or its best so far.",
        "Wait for it to end, or submit it again with less work.",
        Effect.SPOILS,
    )

    # Chains
    STAGE_FAILED = (
        "stage-failed",
        "The next stage of a chain has no result. This stage's numbers stand.",
        "Read `then.error`.",
        Effect.SPOILS,
    )
    STAGE_NOT_CONVERGED = (
        "stage-not-converged",
        "A later stage of a chain is not converged.",
        "Read `then.warnings`.",
        Effect.SPOILS,
    )
    EARLIER_STAGE = (
        "earlier-stage",
        "This stage of a chain builds on one that is not converged.",
        "Read that stage's `warnings`.",
        Effect.HARMLESS,
    )

    # Many runs
    POINTS_FAILED = (
        "points-failed",
        "Some points of a sweep have no result.",
        "Read each point's `error`.",
        Effect.SPOILS,
    )
    POINTS_NOT_CONVERGED = (
        "points-not-converged",
        "Some points of a sweep did not converge.",
        "Read each point's `warnings`.",
        Effect.SPOILS,
    )
    ORIGINS_FAILED = (
        "origins-failed",
        "Some origins of a backtest have no forecast, so the scores leave them out.",
        "Read each `error` in `backtest.origins`. An early origin may have too few rows.",
        Effect.SPOILS,
    )
    ORIGINS_NOT_CONVERGED = (
        "origins-not-converged",
        "The fit did not converge at some origins of a backtest. Their forecasts are scored as they are.",
        "Read the `warnings` in `backtest.origins`.",
        Effect.HARMLESS,
    )
    SAMPLES_FAILED = (
        "samples-failed",
        "Some samples have no result, and are left out of the indices.",
        "Narrow the ranges in `vary`.",
        Effect.SPOILS,
    )
    SAMPLES_NOT_CONVERGED = (
        "samples-not-converged",
        "Some samples did not converge.",
        "Narrow the ranges in `vary`, or ask for a looser tolerance.",
        Effect.SPOILS,
    )
    STRATEGIES_FAILED = (
        "strategies-failed",
        "Some subsets of `compare` have no result.",
        "Run that subset alone to see why.",
        Effect.SPOILS,
    )
    STRATEGIES_NOT_CONVERGED = (
        "strategies-not-converged",
        "Some subsets of `compare` did not converge.",
        "Run that subset alone to see why.",
        Effect.SPOILS,
    )
    CONSTANT_TARGET = (
        "constant-target",
        "A target varies no more than the solver's error, so it has no indices.",
        "Vary the inputs that it depends on.",
        Effect.HARMLESS,
    )
    DRAWS_FAILED = (
        "draws-failed",
        "Some draws have no result. They break every constraint, and are left out of the bands and the cost.",
        "Simulate the draw that failed, or narrow `uncertainty`.",
        Effect.SPOILS,
    )
    DRAWS_NOT_CONVERGED = (
        "draws-not-converged",
        "Some draws did not converge.",
        "Narrow `uncertainty`, or ask for a looser tolerance.",
        Effect.SPOILS,
    )
    NO_BANDS = (
        "no-bands",
        "There are no bands, because the horizon varies or there are too many output times.",
        "Fix the horizon, or ask for fewer `times`.",
        Effect.HARMLESS,
    )

    # Reading data
    AMBIGUOUS_NUMBERS = (
        "ambiguous-numbers",
        "A comma or a point could be the decimal mark or a thousands separator.",
        "Say which with `read_as.decimal`.",
        Effect.HARMLESS,
    )
    AMBIGUOUS_DATES = (
        "ambiguous-dates",
        "The dates could be day-first or month-first.",
        "Say which with `read_as.date_order`.",
        Effect.HARMLESS,
    )
    MIXED_COLUMN = (
        "mixed-column",
        "A column holds both text and numbers or dates.",
        "Check the cells that the message names.",
        Effect.HARMLESS,
    )
    GUESSED_ENCODING = (
        "guessed-encoding",
        "The file is not Unicode, so its code page was guessed.",
        "Check the names, or say which with `read_as.encoding`.",
        Effect.HARMLESS,
    )
    UNDATED_ROWS = (
        "undated-rows",
        "Rows with no time were left out.",
        "Give them a time, if they have one.",
        Effect.HARMLESS,
    )
    INCOMPLETE_SUM = (
        "incomplete-sum",
        "A sum over rows lacks a part, because a cell is blank or a row is missing.",
        "Fill in the data, or leave that series out with `where`.",
        Effect.HARMLESS,
    )
    SUMMED_TOTAL = (
        "summed-total",
        "One of the series in a sum equals the sum of the others, so everything may be counted twice.",
        "Keep either that series or the others, with `where`.",
        Effect.HARMLESS,
    )
    NEW_YEAR = (
        "new-year",
        "The times are numbers of weeks or months with no year, and they start again at New Year.",
        "List a column of years with them in `time`.",
        Effect.HARMLESS,
    )
    TIME_UNIT = (
        "time-unit",
        "The data's times are codes of weeks or months, and the model has another unit of time.",
        "Check that `time_unit` is the unit of the model's rates.",
        Effect.HARMLESS,
    )
    FOOTER = (
        "footer",
        "Rows of notes under the table were left out.",
        "Check that they hold no data.",
        Effect.HARMLESS,
    )
    LONG_ROW = (
        "long-row",
        "A row has more cells than the header.",
        "Check the delimiter and the quotes.",
        Effect.HARMLESS,
    )
    FALLING_TOTAL = ("falling-total", "A cumulative count falls.", "Check the data for corrections.", Effect.HARMLESS)
    ROWS_LEFT_OUT = (
        "rows-left-out",
        "Negative values were left out, because the loss cannot take them.",
        "Correct them, or use `least-squares`.",
        Effect.HARMLESS,
    )
    INCOMPLETE_BLOCK = (
        "incomplete-block",
        "A block of `data.every` was left out, because it has a blank or the data cover only part of it.",
        "Blocks count from time 0. Move `from` so that the last one ends with the data.",
        Effect.HARMLESS,
    )
    INCREASE_OF_A_TOTAL = (
        "increase-of-a-total",
        "A column that is fitted as plain increases looks like a running total.",
        'If it is one, add `"cumulative": true`.',
        Effect.HARMLESS,
    )
    LEVEL_OF_A_TOTAL = (
        "level-of-a-total",
        "A column that is fitted as a level looks like a running total.",
        'Use `increase` with `"cumulative": true`.',
        Effect.HARMLESS,
    )
