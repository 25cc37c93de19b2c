"""The classical baseline that knows what is wrong with its observation and its surface."""

from typing import Any

import numpy as np

from ris_isac_baselines.designs.iterative import search_field
from ris_isac_baselines.policies.base import Policy
from ris_isac_gym import Scenario
from ris_isac_gym.base import Array, expj, from_db, inner, number
from ris_isac_gym.control import Knowledge
from ris_isac_gym.physics import (
    echo_snr,
    element_response,
    fading_correlation,
    is_ideal,
    phase_states_rad,
    scattered_share,
)

_CONTINUOUS_BITS = 4  # the grid searched on a surface with continuous phases


class AwarePolicy(Policy):
    """`iterative`, with one more stage for each effect that the scenario has.

    - Stale or noisy channel: design on the MMSE prediction of the present channel.
    - Tracking: light each target `spread` standard deviations to either side as well, at
      `margin_db` above the gain that its detection needs, and `boost_db` above the desired gain.
    - Hardware: finish with coordinate ascent over the real element states.
    """

    name = "aware"

    def __init__(
        self,
        scenario: Scenario,
        action_mode: str,
        spread: float = 1.0,
        margin_db: float = 1.0,
        boost_db: float = 0.0,
    ) -> None:
        super().__init__(scenario, action_mode)
        self._spread = number(0, 10)("spread", spread)
        self._margin = from_db(number(-30, 30)("margin_db", margin_db))
        self._boost = from_db(number(-30, 30)("boost_db", boost_db))

    def act(self, rows: Array, state: Any) -> tuple[Array, None]:
        known = self.layout.decode(rows)
        channel, reliability = self.predict_channel(known)
        steering, amplitudes = self._beams(known)
        # Only the predictable part of the channel pays, which lowers the weight of the SNR term.
        w = self.scenario.comm_weight
        w = w * reliability / (w * reliability + 1 - w) if w < 1 else w
        field = search_field(channel, steering, amplitudes, w, None)[0]
        if not is_ideal(self.scenario):
            field = self._fit_hardware(field, channel, steering, amplitudes, w, known)
        return self.express(field, known), None

    def predict_channel(self, known: Knowledge) -> tuple[Array, float]:
        """E[h now | the estimate] over its mean magnitude (B, N), and its share of h's power."""
        scenario = self.scenario
        if scenario.ue_channels or scenario.perfect_csi:
            return known.channel, 1.0
        bearing_rad, advance_rad = np.hsplit(known.ue_angles_rad(self.link), 2)
        scattered = scattered_share(scenario)
        los = self.link.surface.steer(bearing_rad).vectors()[:, 0]
        los = los * inner(los, known.channel)[:, None] * ((scattered < 1) / los.shape[-1])
        memory = fading_correlation(scenario) ** scenario.csi_delay_steps
        trust = memory * scattered / max(scattered + scenario.csi_nmse, 1e-30)
        mean = los * expj(advance_rad * scenario.csi_delay_steps) + trust * (known.channel - los)
        mean /= np.maximum(np.abs(mean).mean(-1, keepdims=True), 1e-30)
        return mean, 1 - scattered + memory * trust * scattered

    def _beams(self, known: Knowledge) -> tuple[Array, Array]:
        """Steering vectors (B, D', N) and the amplitudes (B, D') to ask of them."""
        link, scenario = self.link, self.scenario
        lit = link.desired_amplitudes > 0
        directions_rad = link.directions_rad(known.angles_rad)[:, lit]
        amplitudes = np.broadcast_to(link.desired_amplitudes[lit], directions_rad.shape)
        if scenario.tracking:
            owners = link.target_of[lit]
            full_gain_mw = link.unit_gain_mw * scenario.num_elements**2
            best_snr = echo_snr(scenario, full_gain_mw, known.ranges_m[:, owners])
            to_detect = self._margin * from_db(scenario.detection_threshold_db) / best_snr
            # A detection is not worth more than half of the surface's power.
            to_detect = np.minimum(to_detect, 0.5 * link.weights[lit])
            amplitudes = np.tile(np.sqrt(np.maximum(self._boost * amplitudes**2, to_detect)), 3)
            reach_rad = self._spread * known.angle_std_rad[:, owners]
            reach_rad = np.minimum(reach_rad, link.surface.beamwidth_rad(directions_rad))
            directions_rad = np.hstack([directions_rad + side * reach_rad for side in (0, -1, 1)])
        return link.surface.steer(directions_rad).vectors(), amplitudes

    def _fit_hardware(
        self,
        field: Array,
        channel: Array,
        steering: Array,
        amplitudes: Array,
        comm_weight: float,
        known: Knowledge,
    ) -> Array:
        """The reflection (B, N) whose phases are the best states found."""
        from ris_isac_baselines.designs.state_ascent import ascend_states

        scenario, link = self.scenario, self.link
        phases_rad = phase_states_rad(scenario.phase_bits or _CONTINUOUS_BITS)
        # Which elements are dead or disturbed is unknown; their mean effect is not.
        efficiency = np.exp(-(np.radians(scenario.phase_noise_deg) ** 2) / 2)
        states = element_response(scenario, phases_rad) * efficiency * (1 - scenario.dead_fraction)
        rows = np.concatenate([channel[:, None], steering / amplitudes[..., None]], 1)
        terms = link.coefficients(rows).conj().swapaxes(1, 2) / scenario.num_elements
        chosen = (link.coefficients(field)[..., None] * states.conj()).real.argmax(-1)
        held = chosen.copy()
        if scenario.switch_cost:
            held = np.rint(known.phases * (len(states) / 2)).astype(np.intp) % len(states)
        terms = np.ascontiguousarray(terms, complex)
        ascend_states(
            terms, states.astype(complex), chosen, held, comm_weight, scenario.switch_cost
        )
        return link.reflection(expj(phases_rad)[chosen])
