"""Every number of FDIR's own that decides an alarm, a name or a remedy, as docs/fdir.md lists them.

The gate, the levels of the tests, the deadline and the probation follow from the configuration, and
are in `Rules`. The constants of the other files here bound or pace the work, or word a message.
"""

# The chance that a fault begins in one period. One a year, for a signal each half minute, is 1e-6.
FAULT_OF_ONE = 1e-6
# The field, or everybody's noise, changes far more rarely.
FAULT_OF_ALL = 1e-8
# No known source sends a tide that would show.
TIDE_BEGINS = 1e-9
# The same chance for a fault that has lately shown, or whose twin has.
STILL_AT_WORK = 1e-2
# A link fails by a cause of its own, such as multipath, and the link back shares its path.
OUTLIER = 3e-3
OUTLIER_BACK = 3e-2
# A remedy that costs no service may be wrong now and then. A name is an accusation.
LIKELY = 0.99
CERTAIN = 0.9999

# How well a signature gives the miss of a held link. An arbitrary miss has either sign, and lies
# within a factor of e or so of the last: this span of its logarithm.
SIGNATURE_ERROR = 0.3
ARBITRARY_SPAN = 6.0
# A fault that begins between two onsets loses up to 15% of its test. The links that passed are
# tempered so that such a loss stays under a factor of e^10.
TEMPERING = 0.15 / 10
# What radios scatter beyond their configuration is seldom white. It lasts from link to link, so a
# test counts that share of the variance about this many times more.
UNTOLD_COUNTS = 3.0
# A channel's mean is of about this many of its links, and so many must fit for it to be restored.
LINKS_IN_MEAN = 10

# To start or to clear, tests must be under this share of their level, or service would flicker.
CALM = 0.6
# With fewer links than this for each parameter, a false orbit could fit them.
LINKS_EACH = 2
# A cause explains the links if it leaves under this share of χ², or no more than so much for each.
UNEXPLAINED = 0.1
FITS = 2.0
# Few links fit without almost any pair, so before the first fit a channel's links may be arbitrary
# only if a steady bias leaves under this share of χ², as a gross one does.
STEADY = 1e-6
# A strain is felt if it is over this share of its peak, and over so many σ.
FADED = 0.02
FELT = 2.0
# A filter keeps no link from before a tide, but its orbits were good to this, in the model's units.
FILTER_HOLD = 1e-4

# A costly or drastic remedy first gives a guess, or a fault that may pass, this many probations.
LONG_WAIT = 3
# A faint push passes a short probation, so a relapse doubles it, but a fault that has passed must
# not keep its satellite out for over half an hour.
MOST_DOUBLINGS = 2
# A fitted push above this share of `max_push` may be the end of a burn, and must last longer.
PLAIN_THRUST = 0.1
# The faint end of a fault can hide in this share of a probation, so the filter is not given it.
FAINT_END = 1 / 3
# A new arc's delay starts from its old one, with a σ of this many times a link's noise.
DELAY_NOISES = 3.0
