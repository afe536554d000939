"""Channel Access records that show a value, and pass a put on to whoever owns them."""

from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from typing import Any

from caproto import (
    AccessRights,
    AlarmSeverity,
    AlarmStatus,
    ChannelChar,
    ChannelData,
    ChannelDouble,
    ChannelEnum,
    ChannelInteger,
    ChannelString,
    SkipWrite,
    SubscriptionType,
)

Client = tuple[str, int]  # the far end of one TCP connection
OnPut = Callable[[Any, Client], Awaitable[None]]
Alarm = tuple[int, int]

FINE: Alarm = AlarmStatus.NO_ALARM, AlarmSeverity.NO_ALARM
LINK_LOST: Alarm = AlarmStatus.COMM, AlarmSeverity.INVALID_ALARM
UNREADABLE: Alarm = AlarmStatus.READ, AlarmSeverity.INVALID_ALARM
FAILED: Alarm = AlarmStatus.STATE, AlarmSeverity.MAJOR_ALARM

_EVERY_MONITOR = SubscriptionType.DBE_VALUE | SubscriptionType.DBE_LOG | SubscriptionType.DBE_ALARM
_LONGEST_TEXT = 400
_client: ContextVar[Client] = ContextVar("client")


class Record(ChannelData):
    """Read-only without `on_put`. If that raises, the client gets an error, and the record a WRITE alarm."""

    def __init__(self, value: Any, on_put: OnPut | None = None, **details: Any) -> None:
        super().__init__(value=value, **details)
        self._on_put = on_put

    async def show(self, value: Any, alarm: Alarm = FINE) -> None:
        await self.write(value, verify_value=False, flags=_EVERY_MONITOR, status=alarm[0], severity=alarm[1])

    async def show_if_new(self, value: Any, alarm: Alarm = FINE) -> None:
        if (value, *alarm) != (self.value, self.alarm.status, self.alarm.severity):
            await self.show(value, alarm)

    def check_access(self, hostname: str, username: str) -> AccessRights:
        return AccessRights.READ | AccessRights.WRITE if self._on_put else AccessRights.READ

    async def auth_write(self, *request: Any, user_address: Client, **options: Any) -> Any:
        _client.set(user_address)  # each put has a task of its own
        return await super().auth_write(*request, user_address=user_address, **options)

    async def verify_value(self, value: Any) -> None:
        assert self._on_put
        await self._on_put(value, _client.get())
        if self.alarm.status == AlarmStatus.WRITE:
            await self.show(self.value)
        raise SkipWrite  # a record shows what its owner says, and never just what it was sent


class Real(Record, ChannelDouble):
    def __init__(self, value: float, units: str, on_put: OnPut | None = None, **details: Any) -> None:
        super().__init__(value, on_put, units=ascii_units(units), precision=4, **details)


class Whole(Record, ChannelInteger):
    pass


class Word(Record, ChannelString):
    pass


class Choice(Record, ChannelEnum):
    def __init__(self, *choices: str) -> None:
        super().__init__(choices[0], enum_strings=choices)


class Text(Record, ChannelChar):
    """For more than the 39 characters of a string."""

    def __init__(self) -> None:
        super().__init__("", max_length=_LONGEST_TEXT)

    async def show_if_new(self, value: Any, alarm: Alarm = FINE) -> None:
        text = ascii_units(value).encode("ascii", "replace").decode()
        await super().show_if_new(text[: _LONGEST_TEXT - 1], alarm)


def ascii_units(text: str) -> str:
    return text.replace("·", "*")
