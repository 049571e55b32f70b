"""The oracle under a clock: how long it takes over each pull, and which pull is next."""

import heapq
from typing import NamedTuple

import simpy
from simpy.events import ProcessGenerator

from asynclip.clocks.base import Station
from asynclip.clocks.durations import one_by_one
from asynclip.clocks.timetable import later, streams
from asynclip.journal.journal import Journal
from asynclip.journal.pull import Pull
from asynclip.processes.oracle import Oracle
from asynclip.processes.rounds import Rounds
from asynclip.processes.ties import Step


class Job(NamedTuple):
    rank: float  # in the line: the lowest is first, and among equals the oldest
    round: int
    duration: float
    result: tuple[Pull, float]


class Servers:
    """Workers, or a queue's servers. Each takes the next job from the line when it is free."""

    def __init__(self, station: Station, rounds: Rounds, seed: int, results: simpy.Store):
        self._rounds, self._results, self._discipline = rounds, results, station.discipline
        self._env = rounds.env
        self._servers = simpy.Resource(self._env, station.servers)
        self._line: list[Job] = []
        _, durations, self._picks = streams(seed)
        self._next_duration = one_by_one(station.service, station.service_name, durations)
        self._wave = 0  # of the latest job to end
        self.total_work = 0.0

    def oracle_process(
        self, oracle: Oracle, pulls: simpy.Store, journal: Journal
    ) -> ProcessGenerator:
        """Draw each pull's reward, which then waits for a server."""
        while True:
            pull = yield pulls.get()
            self._join_line(pull, oracle.draw_into(journal, pull))
            self._env.process(self._serve_next())

    def _join_line(self, pull: Pull, reward: float) -> None:
        duration = self._next_duration(lambda: pull.arm)
        self.total_work += duration
        rank = {"shortest": duration, "lifo": -pull.round}.get(self._discipline, 0)
        job = Job(rank, pull.round, duration, (pull, reward))
        if self._discipline == "random":
            self._line.append(job)
        else:
            heapq.heappush(self._line, job)

    def _serve_next(self) -> ProcessGenerator:
        """Wait for a server, do the job that is then first in line, and pass on its result."""
        rounds, time = self._rounds, self._rounds.time
        with self._servers.request() as server:
            yield server
            if rounds.is_last_over:
                return
            job = self._leave_line()
            done = later(time.now, job.duration)
            # Jobs that end at one time leave in waves, each in order of round. The first wave is
            # of those that took time. One that takes none goes in the wave after the current one.
            wave = self._wave + 1 if done == time.now else 0
            yield time.at(done, Step.WORK_ENDS, wave, job.round)
            self._wave = wave
        if not rounds.is_last_over:
            rounds.evaluation_ended()
            self._results.put(job.result)

    def _leave_line(self) -> Job:
        line = self._line
        if self._discipline != "random":
            return heapq.heappop(line)
        at = int(self._picks.random() * len(line))
        line[at], line[-1] = line[-1], line[at]
        return line.pop()
