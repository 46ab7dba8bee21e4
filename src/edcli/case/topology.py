"""Find the lines whose outage would split a network into islands."""

from edcli.case.network import Network


def bridges(network: Network) -> set[int]:
    """Return the bridges among the AC lines in service, by Tarjan's depth-first search."""
    neighbours: dict[str, list[tuple[str, int]]] = {bus.name: [] for bus in network.buses}
    for index, line in enumerate(network.lines):
        if line.available and not line.is_link:
            neighbours[line.from_].append((line.to, index))
            neighbours[line.to].append((line.from_, index))
    # When each bus was reached, and the earliest bus that its subtree has another line to.
    reached: dict[str, int] = {}
    earliest: dict[str, int] = {}
    found = set()
    for root in neighbours:
        if root in reached:
            continue
        reached[root] = earliest[root] = len(reached)
        path = [(root, -1, iter(neighbours[root]))]
        while path:
            bus, entry, onward = path[-1]
            for other, index in onward:
                if other not in reached:
                    reached[other] = earliest[other] = len(reached)
                    path.append((other, index, iter(neighbours[other])))
                    break
                if index != entry:
                    earliest[bus] = min(earliest[bus], reached[other])
            else:
                path.pop()
                if path:
                    parent = path[-1][0]
                    earliest[parent] = min(earliest[parent], earliest[bus])
                    if earliest[bus] > reached[parent]:
                        found.add(entry)
    return found
