"""Joining a polisher to its drive, real or simulated."""

from functools import partial

from .._instrument import SimulationOptions
from ..link._transport import SerialTransport
from ._analogue import Analogue
from ._device import Polisher
from ._g110 import G110
from ._profile import PolisherProfile
from ._uss import SerialLine


def connect_to_port(profile: PolisherProfile, port: str) -> Polisher:
    if profile.uss:
        polisher = Polisher(profile, partial(G110, profile, SerialLine(port, profile.uss.baud)))
    else:
        polisher = Polisher(profile, partial(Analogue, profile, SerialTransport(port)))
    polisher.connect()
    return polisher


def connect_to_simulation(profile: PolisherProfile, options: SimulationOptions) -> Polisher:
    from ._sim import InProcessLine, simulate

    line = InProcessLine(simulate(profile, options))
    polisher = Polisher(profile, partial(G110 if profile.uss else Analogue, profile, line))
    if not options.realtime:
        polisher.answers_itself = True
        line.may_hurry = lambda: polisher.is_waiting
    polisher.on_close = line.simulation.close
    try:
        polisher.connect()
    except BaseException:
        line.simulation.close()
        raise
    return polisher
