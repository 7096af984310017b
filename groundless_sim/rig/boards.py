"""What can be at the far end of a line: a process here, a real board, or a station in memory."""

import shutil
import traceback
from collections.abc import Sequence
from pathlib import Path

from firmware_py.onboard.core import Onboard
from firmware_py.runtime.station import Station
from groundless_sim.rig.errors import FlightError
from groundless_sim.rig.lines import Line, ListeningLine, PtyLine
from groundless_sim.rig.process import OnboardProcess
from protocol.files.config import Config


class Board:
    """A satellite that somebody else runs. When it dies in a scenario, it just hears nothing."""

    greets = False
    answers_at_once = False

    def __init__(self, line: Line) -> None:
        self.line = line

    def power_on(self) -> None:
        pass

    def power_off(self) -> None:
        pass

    def check(self) -> list[str]:
        """The names of the mishaps since the last check. Raises FlightError for a fatal one."""
        return []

    def log(self) -> str:
        return ""

    def close(self) -> None:
        self.line.close()


class LocalBoard(Board):
    """Runs `command` behind `line`. With `restart` it revives a dead process, as systemd would."""

    greets = True

    def __init__(
        self,
        line: PtyLine | ListeningLine,
        command: Sequence[str],
        state: Path,
        log: Path,
        restart: bool,
    ) -> None:
        super().__init__(line)
        self.process: OnboardProcess | None = None
        self._command = [*command, "--port", line.port, "--state", str(state)]
        self._state, self._log, self._restart = state, log, restart
        log.write_bytes(b"")

    def power_on(self) -> None:
        shutil.rmtree(self._state, ignore_errors=True)
        self._state.mkdir()
        self.process = OnboardProcess(self._command, self._log)

    def power_off(self) -> None:
        if self.process:
            self.process.kill()
        self.process = None

    def check(self) -> list[str]:
        if not (self.process and (ending := self.process.ending())):
            return []
        if not self._restart:
            raise FlightError(f"the process of satellite {self._log.stem} {ending}", self.log())
        self.power_off()
        self.process = OnboardProcess(self._command, self._log)
        return ["restarts"]

    def log(self) -> str:
        return self.process.log_tail() if self.process else ""

    def close(self) -> None:
        try:
            if self.process:
                self.process.stop()
        finally:
            super().close()


class StationBoard(Board):
    """The firmware's byte layer and core in this process. It is its own line."""

    answers_at_once = True

    def __init__(self, config: Config, key: bytes | None, signing_key: bytes | None) -> None:
        super().__init__(self)
        self._config, self._keys, self._answer = config, (key, signing_key), b""

    def power_on(self) -> None:
        self._station = Station(self._config, *self._keys)

    @property
    def onboard(self) -> Onboard:
        return self._station.onboard

    def read(self, timeout: float) -> bytes:
        answer, self._answer = self._answer, b""
        return answer

    def write(self, data: bytes, timeout: float) -> int:
        try:
            self._answer += self._station.feed(data)
        except Exception as error:  # It would have ended a process, and fails the flight as that.
            cause = f"satellite {self._config.id} crashed"
            raise FlightError(cause, traceback.format_exc().rstrip()) from error
        return len(data)

    def close(self) -> None:
        pass
