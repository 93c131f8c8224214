"""The memory that the lane code and the drivers share.

A block is rows of floats with one column for each lane. It holds, in order: the numbers of a lane;
its vectors, a row for each state; the model's constants; samples along the last step; two
Jacobians; scratch. A driver sees the first two as `me[NUMBER]` and `vec[VECTOR, state]`.
"""

from itertools import count

FLOOR = 1e-290  # a state that is not zero stays this far from it, so it never lands on a face
SUNK = 1e-260  # populations that are held up in a trough stay below this
CEILING = 1e150  # beyond this a trajectory has diverged; squares still fit in a float
SHALLOW = 1e-2  # of its peak: while settling, a proportional state is only accurate above this
SAMPLES = 4  # for each error-controlled step, when measuring

# ---- Numbers of a lane ----
_row = count().__next__
# Given for each point.
DT = _row()
RTOL = _row()
ATOL = _row()
H_MAX = _row()
FORCING = _row()  # its period; 0 if there is none; minus the shortest if they are incommensurate
QUIET = _row()  # from this time on the equations are autonomous or periodic
FAR = _row()  # a time by which they have reached their limit
POINT = _row()  # the index in the batch, or -1 in an idle lane
# Stepping.
T = _row()
H = _row()  # the next step to try; 0 asks for a guess
LAST_H = _row()
TICK = _row()  # T / DT, for a fixed step
STOP = _row()  # halt at this time
HALT = _row()  # 0 while stepping, else one of the reasons below
STEPS = _row()
STALLED = _row()  # bursts in a row in which nothing moved
BROKEN = _row()  # the last burst met NaN
LARGEST = _row()  # of the states, in magnitude
FASTEST = _row()  # of their rates
STIFF = _row()  # steps that stability held short
STIFF_SINCE = _row()
REBOUND = _row()  # a state came back from a trough in which its error was not controlled
TIGHT = _row()  # use the tightest tolerance
# The search for an equilibrium.
PROBE_AT = _row()  # in steps
PROBE_BY = _row()  # in time, which races ahead once nothing moves
FOUND = _row()
SINGULAR = _row()  # the equations or their Jacobian are not finite where Newton's method leads
# Returns to the anchor.
SIDE = _row()
RADIUS = _row()
POINTWISE = _row()  # the orbit is a sequence of points, not a curve
LAPS = _row()
GROWTH = _row()  # log of the tangent's growth since the anchor was set
# The drivers' own.
DEBT = _row()  # log of the factor by which the rarest populations are held up
SWIFTEST = _row()  # of FASTEST, while settling
LULL = _row()  # its least value, once that is far lower
PHASE = _row()
T_HERE = _row()
T_ANCHOR = _row()
STEPS_ANCHOR = _row()
WINDOW = _row()  # its length in steps
RETURNS = _row()
FARTHEST = _row()
NEAREST_EARLY = _row()
NEAREST_LATE = _row()
LEAST_GROWTH = _row()
MOST_GROWTH = _row()
BEST_GROWTH = _row()
T_BEST = _row()
PAST_GROWTH = _row()  # PAST: of the window before
PAST_TIME = _row()
PAST_LAPS = _row()
PAST_CALM = _row()
PAST_GONE = _row()
PAST_SPAN = _row()
PAST_LARGEST = _row()
RUNAWAY = _row()  # windows in a row in which the states grew and the steps shrank
LAP_TIME = _row()
LAP_COUNT = _row()
TRIED = _row()
FAILURES = _row()
RESTS = _row()
CURSOR = _row()
T_OLD = _row()
SPACING = _row()  # of the samples before
NUMBERS = _row()

STOPPED, RETURNED, FAILED = 1, 2, 3

# ---- Vectors of a lane ----
# The steppers' coordinate Y is the state X itself, or log(X / BASE) for a LOGARITHMIC state.
_field = count().__next__
KIND = _field()
POPULATION = _field()
PROPORTIONAL = _field()  # the rate is the state times something
UNFED = _field()  # a population that only others of its kind feed, as the infected do the exposed
HELD = _field()  # it owes the DEBT
START = _field()
BASE = _field()
ORIGIN = _field()  # Y at the start
BOTTOM = _field()  # the least Y that is turned into X
BRIM = _field()  # a value other than zero that a proportional state cannot cross, or 0
X = _field()
SIZE = _field()  # errors are relative to this, or to the state if that is larger
PEAK = _field()  # the largest Y, or |Y|, so far
SCALE = _field()  # the same for |X|
TROUGH = _field()  # the least Y
DIP = _field()  # the least |X| since it was last at its peak
ROOT = _field()
ANCHOR = _field()
NORMAL = _field()  # of the section through the anchor
WEIGHT = _field()  # of each state in a distance
LOW = _field()  # of Y since the anchor was set
HIGH = _field()
BEND = _field()  # the largest change from one fixed step to the next, since then
PAST_LOW = _field()
PAST_HIGH = _field()
HERE = _field()
FLOW = _field()
FADING = _field()
DECAY = _field()
DEPTH = _field()
DEEPENING = _field()
DEEPER = _field()
SUMMIT = _field()  # LARGEST, when the species last recovered
GROWTHS = _field()
# The last step, as Y(s) = Y0 + s (Y - Y0 + (1 - s) (C2 + s (C3 + (1 - s) C4))) for s in [0, 1].
# A fixed step leaves the two states before Y0 in C2 and C3. Each is followed by its tangent's.
Y0, _, C2, _, C3, _, C4, _ = (_field() for _ in range(8))
Y = _field()
TANGENT = _field()  # the first of as many as the kernel has

PLAIN, LOGARITHMIC, ANGLE = 0, 1, 2

# ---- Options of a driver's call ----
_option = count().__next__
METHOD = _option()
T_MAX = _option()
MAX_STEPS = _option()
BURST = _option()  # steps between two visits of the driver
IMPLICIT = _option()
FINE_RTOL = _option()
CHAOS_RTOL = _option()  # while the tangent grows, no return needs to be located
LAWS = _option()  # how many linear conservation laws the equations have
LANDING = _option()  # steps within which a map lands on a fixed point by more than rounding
TRANSIENT = _option()  # measure from the start, not on the attractor
OPTIONS = _option()

AUTO, EULER, RK4, DISCRETE = 0, 1, 2, 3

# ---- Numbers of a point, which outlive its stay in a lane ----
_fact = count().__next__
STAGE = _fact()  # which driver takes the point next
OUTCOME = _fact()
STABILITY = _fact()
NEGATIVE = _fact()
LYAPUNOV = _fact()
T_END = _fact()
# The rest is only set for a point that is no polished equilibrium.
LIMIT = _fact()
PERIOD = _fact()
LAP = _fact()  # the mean time of one loop
SPAN = _fact()  # the time on which the verdict rests
SMOOTH = _fact()  # the orbit is a curve
DURATION = _fact()  # for which to measure
WARM_UP = _fact()
SETTLING = _fact()
SAVED_H = _fact()
SAVED_STEPS = _fact()
SAVED_DEBT = _fact()
SAVED_CURSOR = _fact()
FACTS = _fact()

POLISHED, DECIDED, UNSETTLED, AFRESH, TOO_STIFF = range(5)

# ---- Vectors of a point ----
_vector = count().__next__
FINAL = _vector()
REAL = _vector()
IMAGINARY = _vector()
MAGNITUDE = _vector()
SAVED_Y = _vector()
SAVED_PEAK = _vector()
EXTINCT = _vector()
SPECTRUM = _vector()
VECTORS = _vector()

# ---- Measures of a point, for each state and observed quantity ----
MINIMUM, MAXIMUM, AVERAGE, T_MAXIMUM, PEAK_COUNT, FIRST, OLD, OLDER = range(8)
SUM, SQUARES, PRODUCTS, AREA, RATE_SQUARES, MEASURES = range(8, 14)
PEAKS = 64

# ---- A driver's argument: a list of addresses and sizes ----
_slot = count().__next__
JOB = _slot()  # its own address
KERNEL = _slot()
PROBE = _slot()
JUDGE = _slot()
STOP_FLAG = _slot()
BLOCK = _slot()
WIDTH = _slot()
STATES = _slot()
REPORTED = _slot()
SAMPLE_ROW = _slot()
JACOBIAN_ROW = _slot()
OPTION_LIST = _slot()
POINTS = _slot()  # in the batch
TODO = _slot()
TODO_COUNT = _slot()
INPUTS = _slot()  # [input, point]
TARGETS = _slot()  # the row of each input
INPUT_COUNT = _slot()
FACT_TABLE = _slot()  # [fact, point]
VECTOR_TABLE = _slot()  # [vector, point, state]
WORK = _slot()
TIMES = _slot()
TIME_COUNT = _slot()
OUTPUT = _slot()  # [point, time or measure, reported]
PEAK_TABLE = _slot()  # [point, reported, peak]
SLOTS = _slot()
