"""Print, as JSON, the taxa and edges that ete3 finds in the first tree of a Newick file."""

import json
import sys
from pathlib import Path

import ete3  # type: ignore[import-not-found]


def main(path: str, schema: str) -> None:
    assert schema == "newick"
    tree = ete3.Tree(Path(path).read_text(encoding="utf-8").splitlines()[0])
    edges = [
        {"side": sorted(node.get_leaf_names()), "length": node.dist}
        for node in tree.iter_descendants()
    ]
    json.dump({"taxa": sorted(tree.get_leaf_names()), "edges": edges}, sys.stdout)


if __name__ == "__main__":
    main(*sys.argv[1:])
