"""From a GRAAL tree to a plan: lowering, source selection, then the passes in order."""

from collections.abc import Collection, Sequence

from broker.graal.tree import Question
from broker.machine.plan import Plan
from broker.machine.run import Run
from broker.machine.source import Source
from broker.planner.dataset import View
from broker.planner.index import Index
from broker.planner.lowering import lowered
from broker.planner.passes import PASSES
from broker.planner.probes import Probes
from broker.planner.selection import select_sources

SOURCE_SELECTION = "source-selection"
SWITCHES = (SOURCE_SELECTION, *(name for name, _, optional in PASSES if optional))


class Planner:
    """One for each broker: it remembers the probes."""

    def __init__(self, sources: Sequence[Source], disabled: Collection[str] = ()) -> None:
        self.sources, self.disabled = sources, disabled
        self.probes = Probes()

    async def plan(self, question: Question, run: Run, view: View, index: Index) -> Plan:
        plan = lowered(question, view)
        exp = plan.exp
        # Which edges need a source with inputs is known only from the probes.
        if SOURCE_SELECTION not in self.disabled or any(source.producer.inputs for source in self.sources):
            exp = await select_sources(exp, self.probes, index, run)
        for name, apply, _ in PASSES:
            if name not in self.disabled:
                exp = apply(exp, plan)
                await run.pause("planning")
        return Plan(question, exp, plan.around, plan.types)
