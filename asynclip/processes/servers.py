"""The oracle's servers: how long it takes over each pull, and which pull is next."""

import heapq
from contextlib import suppress
from typing import NamedTuple

import simpy
from simpy.events import ProcessGenerator

from asynclip.clocks.base import Station
from asynclip.clocks.durations import one_by_one
from asynclip.clocks.timetable import later, streams
from asynclip.learning.pull import Pull
from asynclip.processes.timekeeper import Timekeeper
from asynclip.processes.timeline import Step

ONE_A_ROUND = Station(servers=1, service=1.0, service_name="round")  # where there is no clock


class Job(NamedTuple):
    rank: float  # in the line: the lowest is first, and among equals the oldest
    round: int
    duration: float
    result: tuple[Pull, float]


class Servers:
    """Workers, or a queue's servers. Each takes the next job from the line when it is free."""

    def __init__(self, station: Station, keeper: Timekeeper, seed: int, results: simpy.Store):
        self._keeper, self._results, self._discipline = keeper, results, station.discipline
        self.env = keeper.env
        self._servers = simpy.Resource(self.env, station.servers)
        self._line: list[Job] = []
        _, durations, self._picks = streams(seed)
        self._next_duration = one_by_one(station.service, station.service_name, durations)
        self._wave = 0  # of the latest job to end
        self.total_work = 0.0

    def join_line(self, pull: Pull, reward: float) -> None:
        duration = self._next_duration(lambda: pull.arm)
        self.total_work += duration
        rank = {"shortest": duration, "lifo": -pull.round}.get(self._discipline, 0)
        job = Job(rank, pull.round, duration, (pull, reward))
        if self._discipline == "random":
            self._line.append(job)
        else:
            heapq.heappush(self._line, job)

    def serve_next(self) -> ProcessGenerator:
        """Wait for a server, do the job that is then first in line, and pass on its result."""
        keeper, timeline = self._keeper, self._keeper.timeline
        with self._servers.request() as server:
            yield server
            job = self._leave_line()
            done = later(timeline.now, job.duration)
            # Jobs that end together do so in order of round. One that takes no time waits for
            # those that were ending when it began.
            wave = self._wave + 1 if done == timeline.now else 0
            with suppress(simpy.Interrupt):  # see `finish_at_once`
                yield timeline.timeout_at(done)
            yield timeline.last(Step.WORK_ENDS, done, wave, job.round)
            self._wave = wave
        if not keeper.is_last_round_over:
            keeper.evaluation_ended()
            yield self._results.put(job.result)

    def _leave_line(self) -> Job:
        line = self._line
        if self._discipline != "random":
            return heapq.heappop(line)
        place = int(self._picks.random() * len(line))
        line[place], line[-1] = line[-1], line[place]
        return line.pop()

    def finish_at_once(self) -> None:
        """For a round that is cut short. No job may be due in this instant."""
        for request in self._servers.users:
            if request.proc is not None:
                request.proc.interrupt()
