"""The Ray engine: a coordinator actor runs the job, and worker actors hold the blocks."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from distdecomp.engines.base import Job
from distdecomp.engines.cores import usable_cores
from distdecomp.engines.ray_session import joined_ray, private_ray, quiet_ray
from distdecomp.records import Event, Note, Outcome


class RayEngine:
    """Runs a job on the Ray this process already has, or on the one at `address`, or on its own."""

    name = "ray"

    def __init__(self, workers: int | None = None, address: str | None = None) -> None:
        self.workers = workers or usable_cores()
        self._wanted = workers
        self._address = address

    def run(self, job: Job, listen: Callable[[Event], None], interrupted: Callable[[], bool]) -> Outcome:
        with self._session(listen):
            # Imported late, so that a private Ray starts while this process imports Ray.
            from distdecomp.engines.ray_crew import Crew, affordable, cluster_cpus

            private = private_ray()
            if private:  # Nobody competes for its CPUs, so workers reserve none and may outnumber them.
                self.workers = self._wanted or cluster_cpus()
                crew = private.idle.pop() if private.idle else Crew(cpus_per_worker=0)
            else:
                self.workers = affordable(self._wanted)
                crew = Crew(cpus_per_worker=1)
            try:
                return crew.run(job, self.workers, listen, interrupted)
            finally:
                if private and crew.reusable:
                    private.idle.append(crew)
                else:
                    crew.dismiss()

    def _session(self, listen: Callable[[Event], None]) -> AbstractContextManager[object]:
        ray = sys.modules.get("ray")
        if ray is None or not ray.is_initialized():
            return joined_ray(self._address) if self._address else quiet_ray(self.workers)
        if self._address not in (None, "auto") and self._address != ray.get_runtime_context().gcs_address:
            text = f"This process is already connected to Ray, so the address {self._address} is not used."
            listen(Note(text, warning=True))
        return nullcontext()
