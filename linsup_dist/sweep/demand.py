"""Tell a cluster that scales itself how many workers the sweep could use.

Such a cluster counts the tasks that wait at its scheduler. A sweep's trials wait in the client,
so tasks that no worker can run stand in for them.
"""

import time
import uuid

from distributed import Client, Future

_STAND_INS_PER_WORKER = 10  # Dask adds a worker for each 5 s of tasks, at 0.5 s an unknown task
_SECONDS_WORTH_A_WORKER = 10.0
_UPDATE_SECONDS = 2.0


class Demand:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._stand_ins: list[Future[int]] = []
        self._due = 0.0

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due

    def update(self, trials: int, seconds: float | None, slots: int) -> None:
        """Ask for at most about twice the present workers, since the cluster may never grow."""
        self._due = time.monotonic() + _UPDATE_SECONDS
        worthwhile = trials if seconds is None else 1 + int(seconds / _SECONDS_WORTH_A_WORKER)
        self._keep(_STAND_INS_PER_WORKER * min(trials, worthwhile, 2 * slots + 2))

    def withdraw(self) -> None:
        self._keep(0)

    def _keep(self, count: int) -> None:
        while len(self._stand_ins) > count:
            self._stand_ins.pop().release()
        if missing := count - len(self._stand_ins):
            keys = [f"backlog-{uuid.uuid4().hex}" for _ in range(missing)]
            self._stand_ins += self._client.map(
                abs, range(missing), key=keys, resources={"linsup-stand-in": 1}
            )
