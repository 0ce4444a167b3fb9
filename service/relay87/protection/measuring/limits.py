"""The physical limits that the default scheme's thresholds come from. Currents are peaks, in per unit."""

# Instruments
NOISE_PU = 0.004
CT_ERROR = 0.02  # between two unsaturated CTs: 1 % each
CLEAN = 0.04  # the most distortion in what is called a sine wave: the supply's own harmonics
STRICTLY_CLEAN = 0.015  # the same over a third of a cycle, where a saturated CT's inrush comes down to 2 %
NO_GAP = 0.7  # a sine wave is at least this share of itself throughout the cycle; inrush comes up to 0.6

# The transformer
MAGNETISING_PU = 0.01  # below the knee
TAP_STEP = 0.02
SATURATED_REACTANCE_PU = 0.08  # the least flux that a saturated limb needs for each unit of current
SMALLEST_WIDE_PULSE_PU = 0.6  # a limb that stays saturated for a third of a cycle draws a larger sine wave
NARROW_PULSE = 2.5  # fundamental over 2nd harmonic, in pulses up to half a cycle wide
STORM_PULSE = 3.5  # the same for their changes, which is 1 / cos θ at a width of 2θ; a storm's are up to 145° wide
OPPOSITE = 0.87  # the cosine of 30°: the pulses of three limbs lie within 120° of each other
OVEREXCITED_PU = 4.0  # more than any overvoltage draws
RECOVERY_INRUSH_PU = 8.0  # the most that follows a sag which the load current does not show

# What else may be inside the zone
SHUNT_PU = 0.06  # the charging current of a cable; a longer one would have its own protection
AUXILIARY_INRUSH_PU = 0.45  # of a station-service transformer of 2 %: 1.8 pu of flux past the knee, on 0.08 pu
LONGEST_SURGE_S = 0.001

# The system
LEAST_LOAD_PU = 0.04  # well above the magnetising current, so it proves that a breaker is closed
LARGEST_LOAD_PU = 2.0
FULL_LOAD_PU = 1.2  # what a CT that stays saturated after a fault may lose, as a clean sine wave
VOLTAGE_SWING = 0.1  # the most that the voltage, and so a load, can change without saturating the core
WEAKEST_SOURCE_PU = 0.7  # a fault cannot move the flux by more than this times its current
LONGEST_FAULT_S = 0.35  # on the system, with a breaker failure
