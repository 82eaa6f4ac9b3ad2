"""The decision processes of a link behind a queue."""

from harq_env.lattice.queue.process import QueueProcess
from harq_env.lattice.queue.schedules import QueueScheduleProcess

__all__ = ["QueueProcess", "QueueScheduleProcess"]
