"""The deterministic step of each operator. Genes are [rows, operations]; the draws come as arguments."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from jssp_kernels.codes import INSERT, INVERT, SHIFT
from jssp_kernels.shop import Shop

# The orders of three genes, with the present one last so that it loses ties.
ORDERS = ((2, 1, 0), (2, 0, 1), (1, 2, 0), (1, 0, 2), (0, 2, 1), (0, 1, 2))


def _places(genes: Tensor) -> Tensor:
    return torch.arange(genes.shape[-1], device=genes.device).expand(genes.shape)


def _inverse(permutation: Tensor) -> Tensor:
    return torch.empty_like(permutation).scatter_(-1, permutation, _places(permutation))


def _selected_first(genes: Tensor, selected: Tensor) -> Tensor:
    """The selected genes in their order, followed by the rest."""
    before = selected.cumsum(1)
    target = torch.where(selected, before - 1, before[:, -1:] + _places(genes) - before)
    return torch.empty_like(genes).scatter_(1, target, genes)


def valid(shop: Shop, genes: Tensor) -> Tensor:
    """[rows]: whether each job occurs once for each of its operations."""
    return (genes.sort(1).values == shop.on(genes.device).job).all(1)


def positions(shop: Shop, genes: Tensor) -> Tensor:
    """Where each operation stands in its chromosome."""
    return genes.argsort(dim=1, stable=True)


def sequence(shop: Shop, keys: Tensor) -> Tensor:
    """The jobs of the operations in order of their non-negative integer keys; ties by operation number."""
    return shop.on(keys.device).job.to(shop.gene_dtype)[keys.argsort(dim=1, stable=True)]


def key_sequence(shop: Shop, keys: Tensor) -> Tensor:
    """As `sequence`, for any integers or floats of 32 or 64 bits, but an operation waits for its job's earlier ones."""
    keys = keys if keys.dtype == torch.int32 else ranks(shop, keys)
    offset = shop.on(keys.device).job << 32
    return sequence(shop, (keys + offset).cummax(1).values - offset)


def ranks(shop: Shop, keys: Tensor) -> Tensor:
    """Each operation's place in `sequence`, as int32."""
    return _inverse(keys.argsort(dim=1, stable=True)).int()


def operations_of(shop: Shop, genes: Tensor) -> Tensor:
    """The operation that each gene stands for."""
    return _inverse(positions(shop, genes))


def least_loaded(shop: Shop, genes: Tensor) -> Tensor:
    """Choices: in the genes' order, each operation takes the option that leaves its machine least loaded."""
    tables = shop.on(genes.device)
    alternative = torch.arange(int(np.diff(shop.tables.first_option).max()), device=genes.device)
    load = tables.duration.new_zeros(len(genes), shop.machines)
    choices = torch.zeros_like(genes, dtype=torch.int64)
    for operation in operations_of(shop, genes).split(1, dim=1):
        option = torch.minimum(tables.first_option[operation] + alternative, tables.first_option[operation + 1] - 1)
        total, best = (load.gather(1, tables.machine[option]) + tables.duration[option]).min(1, keepdim=True)
        load.scatter_(1, tables.machine[option.gather(1, best)], total)
        choices.scatter_(1, operation, best)
    return choices.to(torch.int16)


def machine_ranks(shop: Shop, genes: Tensor, choices: Tensor | None) -> Tensor:
    """For each operation, how many come before it on its machine."""
    genes = shop.spread(genes)
    machine, _ = shop.chosen(choices, genes)
    rank = _inverse((machine * shop.operations + positions(shop, genes)).argsort(1))
    load = machine.new_zeros(len(genes), shop.machines).scatter_add_(1, machine, torch.ones_like(rank))
    return rank - (load.cumsum(1) - load).gather(1, machine)


def rank_distances(shop: Shop, first: Tensor, second: Tensor) -> Tensor:
    """[groups, a, b]: the summed differences between ranks [groups, a, operations] and [groups, b, operations]."""
    return torch.cdist(first.double(), second.double(), 1).long()


def matches(shop: Shop, first: Tensor, second: Tensor) -> Tensor:
    """[groups, a, b]: at how many places each row of [groups, a, n] equals each row of [groups, b, n]."""
    return first.shape[-1] - torch.cdist(first.double(), second.double(), 0).long()


def copies_last(shop: Shop, rows: Tensor, order: Tensor) -> Tensor:
    """An `order` [groups, size] of rows [groups, size, n], with those that equal an earlier one moved to its end."""
    # Sorting by a hash brings equal rows together; comparing them keeps a collision harmless.
    weight = torch.arange(1, rows.shape[-1] + 1, device=rows.device) * 0x9E3779B1 % 2**31
    by_hash = (rows * (weight * weight % (2**31 - 1))).sum(-1).gather(1, order).argsort(dim=1, stable=True)
    rows = rows.gather(1, order.gather(1, by_hash)[..., None].expand(rows.shape))
    copy = torch.zeros_like(order).scatter_(1, by_hash[:, 1:], (rows[:, 1:] == rows[:, :-1]).all(-1).long())
    return order.gather(1, copy.argsort(dim=1, stable=True))


def unlike(shop: Shop, alike: Tensor) -> Tensor:
    """[groups, size]: in order, each member is taken unless it is alike [groups, size, size] to one taken before."""
    taken = torch.zeros_like(alike[:, 0])
    for member in range(alike.shape[1]):
        taken[:, member] = ~(alike[:, member] & taken).any(1)
    return taken


def jox(shop: Shop, first: Tensor, second: Tensor, keep: Tensor) -> Tensor:
    """Jobs with keep [rows, jobs] stay where `first` has them; the others follow `second`'s order."""
    free = ~keep.gather(1, first.long().clamp(0, shop.jobs - 1))
    filler = _selected_first(second, ~keep.gather(1, second.long().clamp(0, shop.jobs - 1)))
    return torch.where(free, filler.gather(1, (free.cumsum(1) - 1).clamp(min=0)), first)


def splice(shop: Shop, donor: Tensor, receiver: Tensor, cuts: Tensor) -> Tensor:
    """Strike the operations of donor[low:high] from the receiver, and implant them as one piece.

    cuts [rows, 4] holds low, high, the implant's place, and a turn: the receiver is read from that
    position on, and the child written from that position on, both wrapping round.
    """
    size, place = shop.operations, _places(donor)
    low, high, at, turn = cuts.split(1, dim=1)
    in_donor = positions(shop, donor).gather(1, operations_of(shop, receiver))
    stays = (in_donor < low) | (in_donor >= high)
    turned = (place + turn) % size
    rest = _selected_first(receiver.gather(1, turned), stays.gather(1, turned))
    piece = donor.gather(1, (place - at + low).clamp(0, size - 1))
    after = rest.gather(1, (place - (high - low)).clamp(min=0))
    child = torch.where(place < at, rest, torch.where(place < at + high - low, piece, after))
    return child.gather(1, (place - turn) % size)


def eppx(shop: Shop, parents: Tensor, source: Tensor) -> Tensor:
    """At each place, parent source [rows, operations] of parents [rows, k, operations] gives its
    leftmost operation not yet in the child."""
    rows, count, size = parents.shape
    tables = shop.on(parents.device)
    position = positions(shop, parents.flatten(0, 1)).reshape(rows, count * size)
    cursor = tables.first[:-1].repeat(rows, 1)
    child = []
    for parent in source.long().split(1, dim=1):
        waiting = position.gather(1, parent * size + cursor.clamp(max=size - 1))
        job = waiting.masked_fill(cursor >= tables.first[1:], size).argmin(1, keepdim=True)
        cursor.scatter_(1, job, cursor.gather(1, job) + 1)
        child.append(job)
    return torch.cat(child, 1).to(parents.dtype)


def n_point(first: Tensor, second: Tensor, cuts: Tensor) -> Tensor:
    """The child changes parent at each of cuts [..., n], which lie in 1 to the rows' length."""
    size = first.shape[-1]
    changes = cuts.new_zeros(*first.shape[:-1], size + 1).scatter_add_(-1, cuts, torch.ones_like(cuts))
    return torch.where((changes[..., :size].cumsum(-1) & 1).bool(), second, first)


def rearrange(shop: Shop, genes: Tensor, pairs: Tensor, kind: int) -> Tensor:
    """For pairs [rows, 2] of places: swap their genes, move the first to the second, or reverse the span.

    Under SHIFT the second is a draw of 31 bits, which picks a place behind the job's previous gene to move to.
    """
    place = _places(genes)
    origin, target = pairs.split(1, dim=1)
    if kind == SHIFT:
        earliest = (((genes == genes.gather(1, origin)) & (place < origin)) * (place + 1)).amax(1, keepdim=True)
        target, kind = earliest + ((origin - earliest) * target >> 31), INSERT
    low, high = torch.minimum(origin, target), torch.maximum(origin, target)
    inside = (place >= low) & (place <= high)
    if kind == INSERT:
        source = torch.where(place == target, origin, place + inside * (target - origin).sign())
    else:
        moved = inside if kind == INVERT else (place == low) | (place == high)
        source = torch.where(moved, low + high - place, place)
    return genes.gather(1, source)
