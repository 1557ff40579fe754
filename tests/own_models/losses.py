"""Parties on the simulator's clock, one of which is lost at some message.

As on real links, a failure is one party's, and reaches its peers a moment later.
"""

from functools import partial

from dcop_node import NodeError
from dcop_node.lifecycle.options import options_of_each
from dcop_node.lifecycle.own_models import of_all_parties
from dcop_node.lifecycle.party_run import PartyRun
from dcop_node.protocol.inbox import Envelope
from dcop_node.protocol.messages import Award, Halt
from dcop_node.simulator.clock import ClockedSimulator, Links

DELAY, KILLED, FROZEN = 0.01, 0.05, 20
"""The last two are how long a link takes to show that."""


class Lossy(ClockedSimulator):
    def __init__(self, models, victim, at_message, noticed_after, **options):
        self.parties = of_all_parties(models, options_of_each(models, options, "simulated party"))
        self.victim, self.left, self.noticed_after = victim, at_message, noticed_after
        self.errors, self.is_lost = {}, False
        super().__init__(self.parties.views, self.parties.algorithm, Links(DELAY), str)

    def _send(self, sender, receiver, envelope):
        if self.victim in (sender, receiver):
            self.left -= 1
            if self.left < 0:
                return self._lose()
        return super()._send(sender, receiver, envelope)

    def _lose(self):
        if not self.is_lost:
            self.is_lost = True
            self._soon(self.victim, 0, self._end_victim)
            for peer in self.parties.views[self.victim].neighbours:
                self._soon(peer, self.noticed_after, partial(self._notice, peer))
        return 0

    def _end_victim(self):
        self.groups[self.victim].close()
        self.groups[self.victim].running.clear()

    def _soon(self, process, seconds, action):
        self._at(process, self.now() + seconds, action)
        self._call(process, self.now() + seconds)

    def _notice(self, peer, failed=None, error=None):
        if self.parties.views[peer].allows_absent:
            halt = Envelope(Halt("lost", lost=("lost",)))
            self.groups[peer].deliver(failed or self.victim, peer, halt)
        else:
            self._fail(peer, error or NodeError("it is lost").losing(self.victim))

    def _fail(self, name, error):
        if name in self.errors or self.groups[name].is_done:
            return
        self.errors[name] = error
        self.groups[name].break_off(error)
        if not (self.is_lost and name == self.victim):
            for peer in self.parties.views[name].neighbours:
                self._soon(peer, DELAY, partial(self._notice, peer, name, error))

    def fail(self, error):
        self._fail(self.at_work, error)

    def dismiss(self, party, reason):
        super()._send(self.at_work, party, Envelope(Award(is_last=True, is_broken_off=True)))
        self._soon(party, DELAY, partial(self._fail, party, NodeError(reason)))

    def runs(self):
        """Each party's, the victim's too, as far as it got."""
        reports = self.run()
        whole = {
            "settings": self.parties.first.settings,
            "seconds": 0,
            "links": None,
            "history": (),
        }
        run = PartyRun(**whole, reports=reports, parties=self.parties, outcomes={})
        return {own.parties.first.name: own for own in run.apart()}


def every_loss(models, **options):
    """The network after each run, and each party's part of it."""
    for victim in models:
        (whole := Lossy(models, victim, 10**9, 0, **options)).runs()
        count = 10**9 - whole.left
        # The iterations in the middle of a long run are all alike.
        for at_message in (n for n in range(count) if min(n, count - n) < 12 or n % 11 == 0):
            for noticed_after in KILLED, FROZEN:
                network = Lossy(models, victim, at_message, noticed_after, **options)
                yield network, network.runs()
