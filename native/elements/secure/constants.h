/*
 * Every constant of the secure differential. docs/differential.md has the equations that use them.
 * Each comment begins with the unit. Currents are RMS, and a pickup is the set one for a phase.
 */
#pragma once

/* --- The steady stage --- */

/* pu of the restraint. Under 1, so that a fault on the characteristic gives one trip. */
static const float RESET_RATIO = 0.9f;
/* pu of the through current. Six CTs that are each 1 % off can leave this in the residual. */
static const float CT_MISMATCH = 0.05f;
/* pu of the largest phase's difference. Coupling and CT errors give a healthy phase less. */
static const float FAULTED_SHARE = 0.5f;

/* --- The error of a saturated CT --- */

/* pu of the distortion. What a CT swallows after 35 degrees of each half wave has that shape. */
static const float SATURATION_PER_DISTORTION = 4.5f;
/* pu of the outflow's peak. With remanence and a full offset, a CT still passes a fifth of it. */
static const float SATURATION_PER_OUTFLOW = 5;
/* pu of the current through it. A core swallows all at most, and rings a little after that. */
static const float SATURATION_PER_CURRENT = 1.2f;
/* pu of the difference's offset. Pulses of one sign have less than this in their fundamental. */
static const float SATURATION_PER_OFFSET = 1.5f;
/* Cycles for which the outflow is remembered: an offset can keep a core saturated so long. */
static const float OUTFLOW_MEMORY_CYCLES = 4;

/* --- The fast stage --- */

/* Samples, and cycles. Two wild samples do not last so long, nor does a short line's ringing. */
static const float RUN_MIN_SAMPLES = 3, RUN_MIN_CYCLES = 0.03f;
/* Cycles. Given longer, the offset of a reactor or a CT carries as much charge as a fault. */
static const float RUN_MAX_CYCLES = 0.3f;
/* pu of the rated peak. The first swing of a disturbance takes a live line no further. */
static const float VOLTAGE_MAX_PU = 1.3f;
/* pu of the rated peak. The largest swing of all, on closing against trapped charge. */
static const float SWING_MAX_PU = 5;
/* pu of a faulted phase's difference, which its wave induces in the other conductors. */
static const float COUPLING = 0.3f;
/* Radians between the ends' clocks that alignment lets pass: 0.2 ms at 60 Hz. */
static const float SKEW = 0.08f;
/* pu of the RMS value. The peak of noise, and of ringing that has yet to swing back. */
static const float NOISE_CREST = 3;

/* --- The state machine --- */

/* Pickups. A smaller change is no event: it cannot operate, or saturate a CT within a cycle. */
static const float CHANGE_MIN = 0.5f;
/* pu of a steady current. With the frequency 3 Hz off, it changes by 0.19 in half a cycle. */
static const float DRIFT_SHARE = 0.25f;
/* Pickups. However long it flows, less DC cannot leave a difference above the residual's pickup. */
static const float DC_MIN = 0.25f;
/* pu of the CT's rating. A phase that carries less at every end is dead; hum is less. */
static const float DEAD_PU = 0.01f;
/* Cycles for which the restraint stays raised: one to fill the window, two for a VT to settle. */
static const float RAISED_CYCLES = 3;
/* Cycles after energising, by when all poles have closed and the worst ringing is over. */
static const float SETTLING_CYCLES = 4;

/* --- Charging current --- */

/* pu of what [line] gives or it has learned: for 10 % in the data, and more in the voltage. */
static const float CHARGING_MARGIN = 1.25f;
/* pu. An earth fault lifts the healthy phases' voltage so far. A VT that reads more is wrong. */
static const float OVERVOLTAGE = 1.5f;
/* pu of rated voltage. Under it there is a fault nearby, or a VT has failed. */
static const float UNDERVOLTAGE = 0.8f;
/* pu of the charging current, which an untransposed line has in its residual. */
static const float UNBALANCE = 0.2f;
/* Amperes. A line is energised from one end, and no reactor at another end draws more. */
static const float SECOND_END_MAX_A = 400;
/* pu of the charge that an offset has carried. In the fourth cycle a fault's adds less to it. */
static const float OFFSET_DECAYED = 0.12f;

/* --- What it reports --- */

/* pu. A current that is this share of another counts as none. */
static const float NEGLIGIBLE = 0.05f;
/* Cycles for which a condition must last, so that no fault is reported as something else. */
static const float ALARM_CYCLES = 2;
