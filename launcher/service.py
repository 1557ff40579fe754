"""`dcop serve`: the Solver service of protos/dcop/v1/solver.proto."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from typing import Any, cast

import grpc

from dcop_node.errors import DcopError, InputError, LimitError, TimeLimitError, as_dcop_error
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.run import Run
from dcop_node.lifecycle.supervisor import AnyRun, Supervisor
from dcop_node.model.problem import Problem
from dcop_node.protocol.report import Progress
from dcop_node.run.plan_summary import summarise_plan
from dcop_node.run.result import Result
from dcop_node.wire import channels, codec
from dcop_node.wire.addresses import is_loopback, split_address
from dcop_node.wire.control import Credentials
from dcop_node.wire.generated import solver_pb2 as pb
from dcop_node.wire.table_codec import decode_number, encode_number
from launcher.deploy.launched import Launched
from launcher.formats import parse, proto_json
from launcher.formats.proto_json_writer import label
from launcher.formats.reading import Reading
from launcher.formats.text import decode
from launcher.live.session import Session
from launcher.operations import Context, Operations

SERVICE = "dcop.v1.Solver"
MAX_REQUEST_BYTES = 32 * 2**20
MAX_VARIABLES = 3000

Request = pb.SolveRequest | pb.PlanRequest


@dataclass(frozen=True)
class Limits:
    runs: int
    memory_per_run: int
    seconds_per_run: float
    idle_seconds: float


async def serve_solver(
    address: str,
    tls: Credentials,
    token: str,
    limits: Limits,
    operations: Operations,
    ready: Callable[[str], None],
) -> None:
    if not is_loopback(split_address(address)[0]) and not (tls.certificate and token):
        raise InputError("beyond loopback the service needs --tls-cert, --tls-key and --token-file")
    solver = _Solver(token, limits, operations)
    handlers: dict[str, Any] = {
        "Solve": grpc.unary_stream_rpc_method_handler(
            solver.solve, pb.SolveRequest.FromString, pb.SolveResponse.SerializeToString
        ),
        "Plan": grpc.unary_unary_rpc_method_handler(
            solver.plan, pb.PlanRequest.FromString, pb.PlanResponse.SerializeToString
        ),
        "Watch": grpc.stream_stream_rpc_method_handler(
            solver.watch, pb.WatchRequest.FromString, pb.WatchResponse.SerializeToString
        ),
    }
    options = channels.options(MAX_REQUEST_BYTES)
    await operations.serve(SERVICE, handlers, address, tls, options, ready)


class _ShutdownError(DcopError):
    pass


class _Solver:
    def __init__(self, token: str, limits: Limits, operations: Operations) -> None:
        self._token, self._limits, self._operations = token, limits, operations
        # Reading cannot be interrupted, so this also bounds what abandoned requests leave running.
        self._readers = ThreadPoolExecutor(limits.runs)

    async def solve(self, request: pb.SolveRequest, context: Context) -> None:
        updates: asyncio.Queue[Progress | None] = asyncio.Queue()
        async with self._admitted(context):
            work = asyncio.create_task(self._run(request, updates.put_nowait, plan_only=False))
            work.add_done_callback(lambda _: updates.put_nowait(None))
            try:
                while (progress := await updates.get()) is not None:
                    await context.write(codec.wrap(pb.SolveResponse, progress))
                if isinstance(error := work.exception(), DcopError) and error.result:
                    await context.write(pb.SolveResponse(best_so_far=_result(error.result)))
                await context.write(pb.SolveResponse(result=_result(work.result().result)))
            finally:
                work.cancel()
                await asyncio.gather(work, return_exceptions=True)

    async def plan(self, request: pb.PlanRequest, context: Context) -> pb.PlanResponse:
        async with self._admitted(context):
            run = cast(Run, await self._run(request, None, plan_only=True))
            plan = summarise_plan(run.reports, run.problem)
            candidates = map(_plan_option, plan["candidates"])
            return pb.PlanResponse(
                chosen=_plan_option(plan),
                candidates=candidates,
                reason=plan["reason"],
                bound=None if plan["bound"] is None else encode_number(plan["bound"]),
            )

    async def watch(self, _: object, context: Context) -> None:
        session, idle = None, self._limits.idle_seconds
        async with self._admitted(context):
            try:
                while isinstance(
                    request := await asyncio.wait_for(context.read(), idle), pb.WatchRequest
                ):
                    session = session or Session(self._options(request.options))
                    await context.write(await self._revise(session, request))
            except TimeoutError:
                raise TimeLimitError(f"no request came for {idle:g} s") from None
            finally:
                if session:
                    await session.close()

    async def _revise(self, session: Session, request: pb.WatchRequest) -> pb.WatchResponse:
        try:
            each = {name: decode_number(cost) for name, cost in request.change_costs.items()}
            costs = each or decode_number(request.change_cost)
            result = await session.solve(
                await self._problem(request.source), {"change_cost": costs, "fixed": request.fixed}
            )
        except DcopError as error:
            return pb.WatchResponse(error=str(error)[:2000])
        return pb.WatchResponse(
            result=_result(result),
            changed={
                name: label(old) for name, (old, _) in result.details.get("changed", {}).items()
            },
            change_cost=encode_number(result.details.get("change_cost", 0)),
        )

    @asynccontextmanager
    async def _admitted(self, context: Context) -> AsyncIterator[None]:
        if self._token and not channels.presents(context, "authorization", f"Bearer {self._token}"):
            code = grpc.StatusCode.UNAUTHENTICATED
            await self._operations.refuse(context, code, "the token is missing or wrong")
        try:
            async with self._operations.run(context):
                try:
                    yield
                except Exception as error:
                    raise as_dcop_error(error, "the service") from None
        except DcopError as failure:  # Only now, so that a client that tries again finds its place.
            await context.abort(_status(failure), str(failure)[:2000])

    async def _run(
        self, request: Request, watch: Callable[[Progress], None] | None, *, plan_only: bool
    ) -> AnyRun:
        options = replace(self._options(request.options), plan_only=plan_only)
        start = time.perf_counter()
        problem = await self._problem(request.source)
        spent = time.perf_counter() - start
        supervisor = Supervisor(problem, options, Launched(), watch, seconds_spent=spent)
        tasks = (
            asyncio.create_task(supervisor.run()),
            asyncio.create_task(self._operations.ending.wait()),
        )
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
        if not tasks[0].cancelled():
            return tasks[0].result()
        if (found := supervisor.salvage()) and supervisor.settings.settles:
            return found
        error = _ShutdownError("the server is shutting down")
        error.result = found.result if found else None
        raise error

    async def _problem(self, source: pb.Source) -> Problem:
        return await asyncio.get_running_loop().run_in_executor(self._readers, _read, source)

    def _options(self, asked: pb.Options) -> RunOptions:
        limits = self._limits
        return RunOptions(
            algorithm=asked.algorithm or "auto",
            tree=asked.tree,
            neighbours_only=asked.neighbours_only,
            max_memory=min(asked.max_memory or limits.memory_per_run, limits.memory_per_run),
            seed=asked.seed,
            params=dict(asked.params),
            links=asked.links or "auto",
            time_limit=asked.time_limit or None,
            gap=asked.gap if asked.HasField("gap") else None,
            rounds=asked.rounds or None,
            workers=1,  # in a process of its own, which a cancellation can end at once
            timeout=limits.seconds_per_run,
        )


def _read(source: pb.Source) -> Problem:
    if source.HasField("file"):
        problem = parse([decode(source.file.name or "the file", source.file.content)], Reading())
    else:
        problem = proto_json.from_message(source.problem, Reading())
    if not problem.variables:
        raise InputError("the request needs a file, or a problem with variables")
    if len(problem.variables) > MAX_VARIABLES:
        raise LimitError(f"the problem is over the service's limit of {MAX_VARIABLES} variables")
    return problem


def _status(error: DcopError) -> grpc.StatusCode:
    if isinstance(error, _ShutdownError):
        return grpc.StatusCode.UNAVAILABLE
    if isinstance(error, TimeLimitError):
        return grpc.StatusCode.DEADLINE_EXCEEDED
    if isinstance(error, InputError):
        return grpc.StatusCode.INVALID_ARGUMENT
    return (
        grpc.StatusCode.RESOURCE_EXHAUSTED
        if isinstance(error, LimitError)
        else grpc.StatusCode.INTERNAL
    )


def _numbers(metrics: Mapping[str, Any]) -> dict[str, Any]:
    return {name: encode_number(value) for name, value in metrics.items() if name != "messages"}


def _plan_option(plan: Mapping[str, Any]) -> pb.PlanOption:
    return pb.PlanOption(
        algorithm=plan["algorithm"],
        tree=plan["tree"],
        metrics=_numbers(plan["metrics"]),
        fits=plan["fits"],
    )


def _result(result: Result) -> pb.Result:
    numbers = (result.objective, *(result.bounds or (None, None)))
    objective, lower, upper = (None if n is None else encode_number(n) for n in numbers)
    conflict = [result.details["conflict"]["message"]] if "conflict" in result.details else []
    return pb.Result(
        status=f"STATUS_{result.status.upper()}",
        objective=objective,
        assignment={name: label(value) for name, value in result.assignment.items()},
        algorithm=result.algorithm,
        tree=result.tree,
        links=result.links,
        lower_bound=lower,
        upper_bound=upper,
        metrics=_numbers(result.metrics),
        messages=result.metrics["messages"],
        notes=[*result.details.get("notes", ()), *conflict],
    )
