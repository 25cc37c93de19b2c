"""One numeric array from a .npy, .npz or .mat file. Its size is checked first; no pickle."""

import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import numpy as np

from ris_isac_gym.base import Array, InputError, unknown
from ris_isac_gym.data.files import check_file, file_error

MAX_ARRAY_VALUES = 2**26
_MAX_FILE_BYTES = 2**31

Shapes = Mapping[str, tuple[int, ...]]


def read_array(path: str, variable: str | None, num_elements: int) -> Array:
    """The array named `variable`, or else the only one with an axis of `num_elements`."""
    check_file(path, _MAX_FILE_BYTES)
    try:
        return READERS[Path(path).suffix.lower()](path, variable, num_elements)
    except InputError:
        raise
    except Exception as error:  # each library has its own family of errors for a broken file
        problem = f"the file is damaged or of another kind ({error}). Save it again."
        raise file_error(path, problem) from error


def npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    """The shape and dtype at the start of a .npy stream."""
    npy = np.lib.format
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    return shape, dtype


def _choose(path: str, shapes: Shapes, variable: str | None, num_elements: int) -> str:
    if variable is None:
        fitting = [name for name, shape in shapes.items() if num_elements in shape]
        if len(shapes) != 1 and len(fitting) != 1:
            listing = ", ".join(f"{name} {shape}" for name, shape in shapes.items()) or "no array"
            raise file_error(
                path,
                f"it holds {listing}. Set ue_channels.variable to a numeric array with an axis of "
                f"N = {num_elements}.",
            )
        variable = (fitting or list(shapes))[0]
    elif variable not in shapes:
        raise file_error(path, str(unknown("variable", variable, shapes)))
    if math.prod(shapes[variable]) > MAX_ARRAY_VALUES:
        problem = f"shape {shapes[variable]} is past the limit of {MAX_ARRAY_VALUES:,} values."
        raise file_error(path, f"{problem} Use a part of it.")
    return variable


def _check_numeric(path: str, dtype: np.dtype) -> None:
    if dtype.kind not in "cfiu":
        raise file_error(
            path, f"its dtype is {dtype}. Save a plain complex array, with no objects."
        )


def _read_npy(path: str, _variable: str | None, num_elements: int) -> Array:
    with Path(path).open("rb") as stream:
        shape, dtype = npy_header(stream)
    _check_numeric(path, dtype)
    _choose(path, {"array": shape}, None, num_elements)
    return np.load(path, allow_pickle=False)


def _read_npz(path: str, variable: str | None, num_elements: int) -> Array:
    with zipfile.ZipFile(path) as archive:
        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        headers = {name: npy_header(archive.open(f"{name}.npy")) for name in names}
        name = _choose(
            path, {n: header[0] for n, header in headers.items()}, variable, num_elements
        )
        _check_numeric(path, headers[name][1])
        return np.lib.format.read_array(archive.open(f"{name}.npy"), allow_pickle=False)


def _read_mat(path: str, variable: str | None, num_elements: int) -> Array:
    import h5py
    from scipy.io import loadmat, whosmat

    if not h5py.is_hdf5(path):
        shapes = {
            name: shape for name, shape, kind in whosmat(path) if kind in ("double", "single")
        }
        name = _choose(path, shapes, variable, num_elements)
        return loadmat(path, variable_names=[name])[name]
    with h5py.File(path, "r") as file:
        # Links and external storage could reach into other files.
        items = {n: file[n] for n in file if isinstance(file.get(n, getlink=True), h5py.HardLink)}
        datasets = {
            name: item
            for name, item in items.items()
            if isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)
        }
        # MATLAB writes its axes in reverse.
        shapes = {name: item.shape[::-1] for name, item in datasets.items()}
        dataset = datasets[_choose(path, shapes, variable, num_elements)]
        paired = dataset.dtype.names == ("real", "imag")
        _check_numeric(path, dataset.dtype["real"] if paired else dataset.dtype)
        values = dataset[()].T
    return values["real"] + 1j * values["imag"] if paired else values


READERS = {".npy": _read_npy, ".npz": _read_npz, ".mat": _read_mat}
