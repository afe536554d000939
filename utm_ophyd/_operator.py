"""Questions from a plan to the person at the machine."""

import asyncio
import sys
import threading
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import Future

from bluesky import Msg

from ._errors import RefusedError
from ._instrument import Instrument


def operator_for(machine: Instrument) -> Callable[[Msg], Awaitable[str]]:
    """Handles Bluesky's "input" message. A simulation answers for itself."""

    async def answer(message: Msg) -> str:
        prompt, task = message.kwargs.get("prompt", ""), message.kwargs.get("task")
        if (simulated := machine.stand_in(message)) is not None:
            return simulated
        if is_attended():
            return await (_choose(prompt, choices) if (choices := message.kwargs.get("choices")) else _ask(prompt))
        # With nobody to ask, giving the command was the confirmation, and a choice falls to the plan's safe default.
        if machine.is_simulated or task in ("confirm", "choose"):
            return ""
        raise RefusedError("This plan has to ask the operator, and standard input is no terminal. Run it in one.")

    return answer


def is_attended() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stdin and sys.stdin.isatty())


def forget_typing() -> None:
    """A key that was typed before the question must not start the machine."""
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)


async def _choose(prompt: str, choices: Mapping[str, str]) -> str:
    """Only one of the words will do: not a bare Enter, nor a number that a caliper types."""
    menu = "".join(f"\n  {word}: {meaning}" for word, meaning in choices.items())
    answer = await _ask(f"{prompt}{menu}\nType {' or '.join(choices)}, then Enter: ")
    while (word := answer.strip().lower()) not in choices:
        answer = await _ask(f"Type {' or '.join(choices)}, then Enter: ")
    return word


async def _ask(prompt: str) -> str:
    if "ipykernel" in sys.modules:
        return await _in_a_thread(lambda: input(prompt))
    forget_typing()
    print(prompt, end="", file=sys.stderr, flush=True)
    if sys.platform == "win32":
        line = await _in_a_thread(sys.stdin.readline)
    else:
        loop, is_typed = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(sys.stdin, is_typed.set)
        try:
            await is_typed.wait()
        finally:
            loop.remove_reader(sys.stdin)
        line = sys.stdin.readline()
    if not line:
        raise RefusedError("Standard input ended before the question was answered.")
    return line.rstrip("\r\n")


async def _in_a_thread(read: Callable[[], str]) -> str:
    """A daemon, since a read that is given up would keep an executor from closing."""
    future: Future[str] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(read())
            except Exception as error:
                future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(future)
