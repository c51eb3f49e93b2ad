"""A small VGG's weights with the keys and shapes of torchvision's files."""

import itertools

import numpy as np
import safetensors.numpy

CONVOLUTIONS = {  # torchvision's index of each convolution, block by block
    16: [(0, 3), (7, 10), (14, 17, 20), (24, 27, 30), (34, 37, 40)],
    19: [(0, 3), (7, 10), (14, 17, 20, 23), (27, 30, 33, 36), (40, 43, 46, 49)],
}


def write_vgg(path, depth=16, width=2, side=32):
    rng, tensors, maps = np.random.default_rng(0), {}, 3

    def layer(key, *shape):
        tensors[f"{key}.weight"] = rng.normal(0, (2 / np.prod(shape[1:])) ** 0.5, shape)
        tensors[f"{key}.bias"] = rng.normal(0, 0.1, shape[0])

    for block, factor in zip(CONVOLUTIONS[depth], (1, 2, 4, 8, 8)):
        for i in block:
            layer(f"features.{i}", factor * width, maps, 3, 3)
            maps = factor * width
            for name, mean in {"weight": 1, "bias": 0, "running_mean": 0, "running_var": 1}.items():
                tensors[f"features.{i + 1}.{name}"] = rng.normal(mean, 0.1, maps)
    units = (maps * (side // 32) ** 2, 64 * width, 64 * width, 10)
    for i, (before, after) in zip((0, 3, 6), itertools.pairwise(units)):
        layer(f"classifier.{i}", after, before)
    safetensors.numpy.save_file({key: v.astype(np.float32) for key, v in tensors.items()}, path)
    return str(path)
