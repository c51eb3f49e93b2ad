"""A PyTorch VGG with random weights and batch statistics, run by PEER_PYTHON.

    torch_vgg.py FOLDER WIDTH

reads FOLDER/images.npy, and writes each layout's and depth's tensors and logits as .npz and .npy.
"""

import sys
from collections import OrderedDict
from pathlib import Path

import numpy as np
import torch
from torch import nn

# Simonyan and Zisserman's columns D and E, in multiples of the first width; 0 is a pool.
COLUMNS = {16: "11 0 22 0 444 0 888 0 888 0", 19: "11 0 22 0 4444 0 8888 0 8888 0"}


def named(**layers):
    return nn.Sequential(OrderedDict(layers))


def vgg(layout, depth, width):
    layers, maps, units = [], 3, 64 * width
    for factor in map(int, COLUMNS[depth].replace(" ", "")):
        if factor:
            convolution = nn.Conv2d(maps, maps := factor * width, 3, padding=1)
            layers += [convolution, nn.BatchNorm2d(maps), nn.ReLU()]
        else:
            layers.append(nn.MaxPool2d(2))
    if layout == "timm":
        first, second = nn.Conv2d(maps, units, 7), nn.Conv2d(units, units, 1)
        return named(
            features=nn.Sequential(*layers),
            pre_logits=named(fc1=first, act1=nn.ReLU(), fc2=second, act2=nn.ReLU()),
            head=named(flat=nn.Flatten(), fc=nn.Linear(units, 1000)),
        )
    head = [nn.Linear(maps * 49, units), nn.ReLU(), nn.Dropout()]
    head += [nn.Linear(units, units), nn.ReLU(), nn.Dropout(), nn.Linear(units, 1000)]
    return named(
        features=nn.Sequential(*layers), flat=nn.Flatten(), classifier=nn.Sequential(*head)
    )


@torch.no_grad()
def main(folder, width):
    torch.manual_seed(0)
    images = torch.from_numpy(np.load(folder / "images.npy")).repeat(1, 3, 1, 1)
    for layout in ("torchvision", "timm"):
        for depth in COLUMNS:
            net = vgg(layout, depth, width)
            for layer in net.modules():
                if isinstance(layer, nn.BatchNorm2d):
                    layer.weight.uniform_(0.5, 1.5)
                    layer.bias.normal_(0, 0.3)
                    layer.momentum = 1.0
            net.train()(images)  # statistics that fit the images, so that no layer is dead
            tensors = {key: value.numpy() for key, value in net.state_dict().items()}
            np.savez(folder / f"{layout}{depth}.npz", **tensors)
            np.save(folder / f"{layout}{depth}.npy", net.eval()(images).numpy())


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
