"""`/v1/estimate` and its batch."""

import asyncio
import functools
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar

from fastapi import APIRouter, Request, Response

from sercom.batch import runs_of
from sercom.deadline import Deadline
from sercom.limits import Limits
from sercom.result import Result
from sercom_service import inspection, jobs, metrics, replies
from sercom_service.problems import Failure
from sercom_service.responses import CSV, IMAGES, JSON, PacedResponse, preferred
from sercom_service.routes.exchange import Exchange, accept, answer

router = APIRouter(prefix="/v1", tags=["Estimate"])

Item = Result | Failure
Kept = TypeVar("Kept")

# How long a batch keeps a thread while others wait for one, and while none does.
_SHARED_TURN_S, _LONE_TURN_S = 0.02, 0.25


@router.post("/estimate", summary="Find the sources in one capture")
async def estimate(request: Request) -> Response:
    """The spectrum, and each source's direction, power and error bars.

    Send JSON, or `multipart/form-data` with the data as a file in any supported format.
    `Accept: image/png` or `image/svg+xml` returns the plot in place of the JSON.
    """
    media_type = preferred(request.headers.get("accept", ""), tuple(IMAGES))
    encode = functools.partial(_encode, media_type)
    response = await answer(request, jobs.estimate, jobs.FILE_PARTS, encode, media_type)
    response.headers["Vary"] = "Accept"
    return response


@router.post("/estimate/batch", summary="Find the sources in many captures")
async def estimate_batch(request: Request) -> Response:
    """The same request with a leading axis of items on the data, solved on all cores.

    With `window_s` or `bands_hz`, the data is one long capture, and the items are its windows and bands.
    A bad item gets an error in its place and spoils no other. A DCA1000 capture becomes one item for each
    frame and range bin. `Accept: text/csv` returns a row a source, and `image/png` or `image/svg+xml` bearing
    against time.
    """
    media_type = preferred(request.headers.get("accept", ""), (CSV, *IMAGES))
    async with accept(request, jobs.FILE_PARTS) as exchange:
        batch = await exchange.pool.run(exchange.perform, jobs.BatchJob if media_type == JSON else _without_spectra)
        if media_type == JSON and not batch.has_tracks:
            pieces = list(replies.batch_pieces(await _Turns(batch, exchange, _as_json).finish()))
        else:
            items = await _Turns(batch, exchange, _as_it_is).finish()
            pieces = await exchange.pool.run(lambda: _encode_batch(media_type, batch.tracked(items)))
    metrics.BATCH_ITEMS.inc(len(batch))
    response = PacedResponse(pieces, media_type, exchange.pool)
    response.headers["Vary"] = "Accept"
    return response


@router.post("/inspect", summary="Say what a file holds")
async def inspect(request: Request) -> Response:
    """Whether it is snapshots, a covariance, a signal or a table of positions, and what it says of itself.

    Send the file as the part `data`, or as `positions` if it is known to be those.
    """
    return await answer(request, inspection.inspect, inspection.PARTS)


@router.post("/calibrate", summary="Measure channel gains")
async def calibrate(request: Request) -> Response:
    """Each channel's gain and phase error, from a capture of one source in a known direction.

    Send the reply's `gains` as `channels.gains` from then on.
    """
    return await answer(request, jobs.calibrate, jobs.DATA_PARTS)


@router.post("/calibrate/coupling", summary="Measure the coupling between sensors")
async def calibrate_coupling(request: Request) -> Response:
    """The coupling matrix, from a capture of one source for each of more `references` than there are sensors.

    Send the reply's `coupling` as `array.coupling` from then on.
    """
    return await answer(request, jobs.calibrate_coupling, jobs.DATA_PARTS)


class _Turns(Generic[Kept]):
    """A batch solved in short turns on several threads, so that other requests get in between."""

    def __init__(self, batch: jobs.BatchJob, exchange: Exchange, keep: Callable[[Item], tuple[Kept, int]]) -> None:
        """`keep` gives what is held of an item, and its bytes."""
        self._batch, self._exchange, self._keep = batch, exchange, keep
        self._runs = deque(runs_of(batch, exchange.pool.batch_threads))
        self._doubted: deque[int] = deque()
        self._items: dict[int, Kept] = {}

    async def finish(self) -> list[Kept]:
        pool, count, threads = self._exchange.pool, len(self._batch), self._threads()
        turns = {pool.run(self._take_turn) for _ in range(threads)}
        done = size = 0
        try:
            while turns:
                ended, _ = await asyncio.wait(turns, return_when=asyncio.FIRST_COMPLETED)
                turns.remove(turn := ended.pop())
                if sizes := turn.result():
                    done, size = done + len(sizes), size + sum(sizes)
                    self._check_reply(size * count / done)
                    self._exchange.holding.add(sum(sizes))
                # A run may leave work for threads that had found none.
                for _ in range(min(threads - len(turns), len(self._runs) + len(self._doubted))):
                    turns.add(pool.run(self._take_turn))
        finally:
            for turn in turns:
                if not turn.cancel():
                    turn.exception()
        return [self._items[index] for index in range(count)]

    def _threads(self) -> int:
        """Each needs one item's working memory."""
        pool, holding = self._exchange.pool, self._exchange.holding
        each = max(holding.working_bytes, 1)
        threads = max(min(pool.batch_threads, len(self._batch), pool.limits.max_memory_bytes // each), 1)
        holding.work_in(threads * each)
        return threads

    def _take_turn(self) -> list[int]:
        """Solve and encode the next items, and return their sizes."""
        sizes, began, pool = [], time.monotonic(), self._exchange.pool
        while (solved := self._solve_next()) is not None:
            for index, item in solved.items():
                self._items[index], size = self._keep(item)
                sizes.append(size)
            if sizes and time.monotonic() - began > (_SHARED_TURN_S if pool.has_waiting else _LONE_TURN_S):
                break
        return sizes

    def _solve_next(self) -> dict[int, Item] | None:
        """An item that needs a run of its own, or else the clear items of the next run."""
        deadline = self._exchange.deadline
        if (index := _taken(self._doubted)) is not None:
            return {index: self._batch.run(index, deadline)}
        if (indices := _taken(self._runs)) is None:
            return None
        clear = self._batch.run_clear(indices, deadline)
        self._doubted.extend([index for index in indices if index not in clear])
        return clear

    def _check_reply(self, expected_bytes: float) -> None:
        fix = "Set 'include_spectrum' to false, send fewer items"
        # The reply is charged as it grows, so this forecast goes to the plain check.
        Limits.check(self._exchange.pool.limits, "max_memory_bytes", expected_bytes, "Bytes in the reply", fix)


def _taken(waiting: deque[Kept]) -> Kept | None:
    """Another thread may empty it at any time."""
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _encode(media_type: str, result: Result) -> bytes:
    if media_type == JSON:
        return replies.to_json(result)
    # Matplotlib is slow to load and large, and most workers never draw.
    from sercom.report.plotting import render

    return render(result, IMAGES[media_type])


def _as_json(item: Item) -> tuple[bytes, int]:
    return (text := replies.to_json(item)), len(text)


def _as_it_is(item: Item) -> tuple[Item, int]:
    """It is held once as objects, and once more as the reply."""
    return item, 2 * len(replies.to_json(item))


def _without_spectra(fields: object, files: jobs.Files, limits: Limits, deadline: Deadline) -> jobs.BatchJob:
    """Neither the table nor the picture shows them."""
    lean = fields | {"include_spectrum": False} if isinstance(fields, dict) else fields
    return jobs.BatchJob(lean, files, limits, deadline)


def _encode_batch(media_type: str, items: Iterable[Item]) -> list[bytes]:
    if media_type == JSON:
        return list(replies.batch_pieces(map(replies.to_json, items)))
    if media_type == CSV:
        return [replies.sources_csv(items)]
    from sercom.report.history import render

    return [render(list(items), IMAGES[media_type])]
