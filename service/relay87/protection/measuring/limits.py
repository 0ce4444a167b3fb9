"""The physical limits that the default scheme's thresholds come from. Currents are peaks, in per unit."""

# Instruments
NOISE_PU = 0.004
CT_ERROR = 0.02  # between two unsaturated CTs: 1 % each
LOST_PER_OFFSET = (
    2.0  # what a saturated CT loses keeps to one polarity, so its fundamental is at most twice its mean
)
LOST_PER_SEEN = 4.0  # the most that it loses, over what it still passes
LOST_PER_PASSED = 1.5  # the same as a clean sine wave, if only a geomagnetic current holds it in saturation
LOST_PER_PEAK = 0.5  # what it may go on losing after a through fault, over its largest error in that fault
TAIL_PER_PULSE = 0.3  # what it shows beyond zero after a pulse of inrush, over that pulse's peak
CT_RECOVERY_S = 0.2  # the time constant with which those fade
SLOW_PERIOD_S = 1 / 1500  # a slower recorder can fold a cable's ringing onto the fundamental

# What is called a sine wave
CLEAN = 0.04  # the most distortion: the supply's own harmonics
STRICTLY_CLEAN = 0.015  # the same over a third of a cycle, where a saturated CT's inrush comes down to 2 %
MIRRORED = 0.02  # the most by which its half-waves differ; inrush that fools the harmonics comes down to 3.7 %
FULL_OFFSET = 1.1  # with a margin: a sine wave on an offset of its own size keeps to one polarity
NO_GAP = 0.7  # it is at least this share of itself throughout the cycle; inrush comes up to 0.6

# The transformer
MAGNETISING_PU = 0.01  # below the knee
TAP_STEP = 0.02
TAPS_PER_SLOPE = 0.5  # slope 1 is set to twice the tap range
SATURATED_REACTANCE_PU = 0.08  # the least flux that a saturated limb needs for each unit of current
SMALLEST_WIDE_PULSE_PU = 0.6  # a limb that stays saturated for a third of a cycle draws a larger sine wave
FUNDAMENTAL_PER_SECOND = 3.5  # over the 2nd harmonic, in pulses that are up to 145° wide
GIC_RECOVERY_S = 1.0  # the time constant with which the limbs share a geomagnetic current evenly again
OVEREXCITED_PU = 4.0  # more than any overvoltage draws
OVERVOLTAGE_STEP_PU = 5.0  # the first peak after a step to that voltage
OVEREXCITED_FIFTH = 0.15  # the least 5th harmonic of that current, until its pulses merge
OVEREXCITED_UNBALANCE = 0.12  # its negative sequence, for 2 % in the voltage
RECOVERY_INRUSH_PU = 8.0  # the most that follows a sag which the load current does not show

# What else may be inside the zone
SHUNT_PU = 0.06  # the charging current of a cable; a longer one would have its own protection
AUXILIARY_INRUSH_PU = 0.45  # of a station-service transformer of 2 %: 1.8 pu of flux past the knee, on 0.08 pu
LONGEST_SURGE_S = 0.001

# The system
LEAST_LOAD_PU = 0.04  # well above the magnetising current, so it proves that a breaker is closed
FULL_LOAD_PU = 1.2
LARGEST_LOAD_PU = 2.0
VOLTAGE_VARIATION = 0.1  # the most that the voltage, and so a load, can change without saturating the core
LARGEST_OVERVOLTAGE = 0.5  # above the voltage before, with a margin
LARGEST_GIC_PU = 0.3  # a geomagnetically induced current, in each line
WEAKEST_SOURCE_PU = 0.7  # a fault cannot move the flux by more than this times its current
LONGEST_FAULT_S = 0.4  # on the system, with a breaker failure, and until it has left the phasors
LONGEST_HOLD_S = 0.9  # overexcitation that lasts a second is not healthy, and nor is a through fault
FILLING_CYCLES = 1.125  # for which any new current has harmonics: one window, and the filter
LONGEST_PAUSE_S = 0.1  # of an intermittent arc
