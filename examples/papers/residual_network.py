"""Section 5.3 of Thang and Hai: SGDA against SGD on a residual network, over several seeds.

By default it trains a small network on scikit-learn's digits. --cifar10 trains the paper's
ResNet-18 on the folder `cifar-10-batches-py`, for which it wants a GPU. It has not been run at
that size. It needs the extras [torch] and [sklearn].
"""

import pickle
import sys
from pathlib import Path

import numpy as np
from output import parser, print_table, save

try:
    import torch
    from torch import nn
except ImportError:
    sys.exit('This example needs PyTorch. In a clone of pseudoopt, run pip install ".[torch]".')

from pseudoopt.interop.torch import SGDA

BATCH_SIZE = 128
DEVICE = "cuda" if torch.cuda.is_available() else "cpu"
MEASURES = ("training loss", "test accuracy", "learning rate")


def normalised_convolution(before, after, size=3, stride=1):
    convolution = nn.Conv2d(before, after, size, stride, size // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(after))


class Block(nn.Module):
    def __init__(self, before, after):
        super().__init__()
        stride = 1 if before == after else 2
        self.first = normalised_convolution(before, after, stride=stride)
        self.second = normalised_convolution(after, after)
        self.skip = nn.Identity() if stride == 1 else normalised_convolution(before, after, 1, 2)

    def forward(self, x):
        return (self.second(self.first(x).relu()) + self.skip(x)).relu()


def residual_network(channels, widths):
    stem = normalised_convolution(channels, widths[0]), nn.ReLU()
    blocks = map(Block, [widths[0], *widths], widths)
    head = nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(widths[-1], 10)
    return nn.Sequential(*stem, *blocks, *head)


def digits():
    from sklearn.datasets import load_digits
    from sklearn.model_selection import train_test_split

    data = load_digits()
    images = (data.images[:, None] / 16).astype(np.float32)
    parts = train_test_split(images, data.target, stratify=data.target, random_state=0)
    return [torch.as_tensor(parts[index]) for index in (0, 2, 1, 3)]


def cifar10(folder):
    """The files are pickles, which can run code: take them only from the data set's own site."""
    parts = []
    for names in ([f"data_batch_{number}" for number in range(1, 6)], ["test_batch"]):
        batches = [pickle.loads((folder / name).read_bytes(), encoding="bytes") for name in names]
        images = np.concatenate([batch[b"data"] for batch in batches]).reshape(-1, 3, 32, 32)
        labels = np.concatenate([batch[b"labels"] for batch in batches])
        parts += [(torch.as_tensor(images) / 255 - 0.47) / 0.25, torch.as_tensor(labels)]
    return parts


def cropped_and_flipped(images):
    count, _, size, _ = images.shape
    rows, columns = torch.randint(9, (2, count, 1)) + torch.arange(size)
    columns = torch.where(torch.rand(count, 1) < 0.5, columns, columns.flip(1))
    padded = nn.functional.pad(images, [4] * 4)
    picked = padded[torch.arange(count)[:, None, None], :, rows[:, :, None], columns[:, None]]
    return picked.permute(0, 3, 1, 2)


def step(optimizer, model, images, labels):
    def loss():
        return nn.functional.cross_entropy(model(images), labels)

    if isinstance(optimizer, SGDA):
        return optimizer.step(loss).item()
    optimizer.zero_grad()
    value = loss()
    value.backward()
    optimizer.step()
    return value.item()


def accuracy(model, images, labels):
    model.eval()
    with torch.no_grad():
        guesses = [model(batch.to(DEVICE)).argmax(1).cpu() for batch in images.split(500)]
    return (torch.cat(guesses) == labels).float().mean().item()


def train(kind, rate, seed, data, epochs, is_cifar):
    """The measures after each epoch. A seed gives both optimizers the same weights and batches."""
    images, labels, *test = data
    torch.manual_seed(seed)
    widths = [64, 64, 128, 128, 256, 256, 512, 512] if is_cifar else [8, 16]
    model = residual_network(images.shape[1], widths).to(DEVICE)
    optimizer, course = kind(model.parameters(), lr=rate), []
    for _ in range(epochs):
        model.train()
        total = 0.0
        for rows in torch.randperm(len(labels)).split(BATCH_SIZE):
            batch = cropped_and_flipped(images[rows]) if is_cifar else images[rows]
            total += len(rows) * step(optimizer, model, batch.to(DEVICE), labels[rows].to(DEVICE))
        rate = optimizer.param_groups[0]["lr"]
        course.append([total / len(labels), accuracy(model, *test), rate])
    return course


def plot(courses, folder):
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
    for index, (panel, measure) in enumerate(zip(axes, MEASURES, strict=True)):
        for label, runs in courses.items():
            series, epochs = runs[:, :, index], np.arange(1, runs.shape[1] + 1)
            panel.plot(epochs, np.median(series, axis=0), label=label)
            panel.fill_between(epochs, series.min(axis=0), series.max(axis=0), alpha=0.15)
        panel.set(title=measure, xlabel="epoch", yscale="linear" if index == 1 else "log")
    figure.legend(handles=list(axes[0].lines), loc="outside right upper")
    figure.suptitle("The median and the range over the seeds")
    save(figure, folder, "residual-network")


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--cifar10", type=Path, help="the folder cifar-10-batches-py")
    arguments.add_argument("--epochs", type=int, help="30 for digits, and 100 for CIFAR-10")
    arguments.add_argument("--seeds", type=int, default=5)
    arguments.add_argument("--rates", type=float, nargs="+", default=[0.2, 2.0])
    args = arguments.parse_args()
    is_cifar = args.cifar10 is not None
    if is_cifar and not (args.cifar10 / "test_batch").is_file():
        arguments.error(f"{args.cifar10} does not hold CIFAR-10's data_batch_1 to test_batch")
    data = cifar10(args.cifar10) if is_cifar else digits()
    epochs = args.epochs or (2 if args.quick else 100 if is_cifar else 30)
    seeds = range(1 if args.quick else args.seeds)
    courses = {
        f"{kind.__name__} from {rate:g}": np.array(
            [train(kind, rate, seed, data, epochs, is_cifar) for seed in seeds]
        )
        for rate in args.rates
        for kind in (torch.optim.SGD, SGDA)
    }
    rows = [
        [label, *(f"{np.median(m):.3g} ({m.min():.3g} to {m.max():.3g})" for m in runs[:, -1].T)]
        for label, runs in courses.items()
    ]
    title = f"After {epochs} epochs: the median and the range of {len(seeds)} seeds"
    print_table(title, ["optimizer", *MEASURES], rows)
    if args.output:
        plot(courses, args.output)


if __name__ == "__main__":
    main()
