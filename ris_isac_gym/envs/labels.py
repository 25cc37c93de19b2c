"""Placing the labels of marks on a map, so that they cover neither each other nor a mark."""

import numpy as np

from ris_isac_gym.base import Array

# Beside a mark, starting at its upper right; then further out, for crowded marks.
_SIDES = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)])
_PLACES = np.concatenate([ring * _SIDES for ring in (1, 2, 3)])


def label_offsets(
    marks: Array, sizes: Array, mark_size: float, frame: Array, before: Array | None = None
) -> Array:
    """From each of L marks to the centre of its label, (L, 2). All lengths share one unit.

    `marks` (L, 2) are positions, `sizes` (L, 2) the labels' widths and heights, and `frame` (2, 2)
    the map's lower left and upper right corner. A label keeps its offset of `before` while that
    is free, so that it does not jump about in a film.
    """
    centres, boxes = list(marks), [np.full(2, mark_size)] * len(marks)
    offsets = np.empty(marks.shape)
    for i, (mark, size) in enumerate(zip(marks, sizes, strict=True)):
        options = _PLACES * (size + mark_size * 1.05) / 2
        if before is not None and (np.abs(before[i]) <= np.abs(options[0])).all():
            options = np.vstack([before[i], options])
        places = mark + options
        reach = (size + np.array(boxes)) / 2 - np.abs(places[:, None] - np.array(centres))
        covered = reach.clip(0).prod(-1).sum(-1)
        outside = np.maximum(frame[0] - places, places - frame[1]) + size / 2
        offsets[i] = options[np.argmin(covered + outside.clip(0) @ size[::-1])]
        centres.append(mark + offsets[i])
        boxes.append(size)
    return offsets
