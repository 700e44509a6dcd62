"""How long each wait on the database may last. All follow from one figure, so that they keep their order."""

from typing import NamedTuple

LONG_SECONDS = 3600  # for the statements of a migration


class Deadlines(NamedTuple):
    seconds: float = 15.0  # for a free connection, a lock, or one statement of a write

    @property
    def silence(self) -> float:
        """Until a connection that owes an answer is given up. A working server says "timed out" first."""
        return 1.2 * self.seconds

    @property
    def greeting(self) -> float:
        """The same, for the first answer on a connection that has been lying idle."""
        return self.seconds / 5

    @property
    def quiet_holder(self) -> float:
        """Until a writer that sends nothing loses its locks. Those who wait for them outlast this."""
        return self.seconds * 2 / 3

    @property
    def quiet_holder_before_stop(self) -> float:
        """The same, when a stop is waiting."""
        return self.seconds / 5

    @property
    def look(self) -> float:
        """Between two looks for such a writer."""
        return self.seconds / 60

    @property
    def poll(self) -> float:
        """Until a request that waits for its token or its setpoints to be read gets 503."""
        return self.seconds * 2 / 3

    @property
    def read(self) -> float:
        """For one statement of a read, or a pause between two. A read holds up no one."""
        return 4 * self.seconds

    @property
    def stuck(self) -> float:
        """Short work that lasts this long has outlived every deadline, so only a restart will end it."""
        return 8 * self.seconds
