"""Each quantitative claim of the paper beside our value, as Markdown."""

import numpy as np

from ris_isac_baselines.paper.experiments import (
    ADAPTIVE,
    BOUND,
    COMM_ONLY,
    FIXED_RIDGES,
    IN_MILLIWATTS,
    IN_WATTS,
    SDR,
    SECTOR,
    Experiments,
    Outcome,
)
from ris_isac_baselines.reports.tables import markdown_table
from ris_isac_gym.base import to_db


def _gains(outcome: Outcome) -> str:
    return "{:.1f}, {:.1f} dBm".format(*outcome.target_gains_dbm)


def _each(outcomes: list[Outcome], template: str) -> str:
    """`template` may use snr, t1 and apart (T1 less T2), all in dB."""
    figures = ((outcome.snr_db, *outcome.target_gains_dbm) for outcome in outcomes)
    return " / ".join(template.format(snr=snr, t1=t1, apart=t1 - t2) for snr, t1, t2 in figures)


def claims_page(experiments: Experiments) -> str:
    run = experiments.run
    half, full = ([run(d, alpha=alpha) for d in (ADAPTIVE, SDR, BOUND)] for alpha in (0.5, 1.0))
    tilted = {"alpha": 0.5, "target_weights": (10, 1)}
    uneven = [run(design, **tilted) for design in (ADAPTIVE, SDR, BOUND)]
    ridges = [run(design, alpha=0.5) for design in FIXED_RIDGES]
    sectors = [run(design, **SECTOR) for design in (ADAPTIVE, SDR, BOUND)]
    inside_dbm = [outcome.gains_dbm(np.arange(85, 96)) for outcome in sectors]
    ue_deg = [np.degrees(np.angle(half[0].link.ue_offset_m))]
    snr, t1 = "{snr:.1f}", "{t1:.1f}"
    claims = [
        ["the paper says", "we measure (closed form / SDR / relaxed solution, where three)"],
        ["Communication only leaves the targets below 0 dB", _gains(run(COMM_ONLY))],
        ["α = 1: the closed form gives about 17 dB at both targets", _gains(full[0])],
        ["α = 1: SDR gives about 20 dB", _gains(full[1])],
        [
            "α = 1: both keep a comparable gain toward the UE",
            " / ".join(f"{outcome.gains_dbm(ue_deg)[0]:.1f}" for outcome in full) + " dBm",
        ],
        [
            "The closed form's SNR follows SDR's closely, and falls with α",
            f"α = 0.5: {_each(half, snr)} dB; α = 1: {_each(full, snr)} dB",
        ],
        [
            "Its gain is slightly below SDR's at high α",
            f"α = 0.5: {_each(half, t1)} dBm; α = 1: {_each(full, t1)} dBm",
        ],
        [
            "λ = 0.1·σ_max senses better, and λ = 0.5·σ_max has the higher SNR",
            f"α = 0.5, the two in that order: {_each(ridges, t1)} dBm, {_each(ridges, snr)} dB",
        ],
        ["ζ₁/ζ₂ = 10 sets the gains about 20 dB apart", _each(uneven, "{apart:.1f}") + " dB"],
        [
            "The SNR falls slightly with ζ₁/ζ₂",
            f"from {_each(half, snr)} to {_each(uneven, snr)} dB at ζ₁/ζ₂ = 10",
        ],
        [
            "The sector gets distinct peaks, a little lower from the closed form",
            " / ".join(f"{gains.min():.1f} to {gains.max():.1f}" for gains in inside_dbm)
            + f" dBm; desired {to_db(sectors[0].link.desired_gain_mw[0]):.1f}",
        ],
        [
            "Randomisation gives a feasible vector",
            " and ".join(f"{np.mean(row[1].feasible):.0%}" for row in (half, full))  # type: ignore[arg-type]
            + " of channels, at α = 0.5 and 1",
        ],
    ]
    units = [["√(P·M·β_G) in Ã", "gain at T1, α = 0.5", "T1 less T2 at ζ₁/ζ₂ = 10"]]
    for label, design in (("in W", IN_WATTS), ("in mW", IN_MILLIWATTS), ("left out", ADAPTIVE)):
        level, apart = [run(design, alpha=0.5)], [run(design, **tilted)]
        units.append([label, _each(level, "{t1:.1f} dBm"), _each(apart, "{apart:.1f} dB")])
    return f"{markdown_table(claims)}\n{markdown_table(units)}"
