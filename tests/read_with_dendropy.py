"""Print, as JSON, the taxa and edges that DendroPy finds in the first tree of a file."""

import json
import sys

import dendropy  # type: ignore[import-untyped]


def names_below(node: dendropy.Node) -> list[str]:
    return sorted(leaf.taxon.label for leaf in node.leaf_iter())


def main(path: str, schema: str) -> None:
    tree = dendropy.Tree.get(path=path, schema=schema, preserve_underscores=True)
    edges = [
        {
            "side": names_below(node),
            "length": node.edge_length,
            "label": node.label,
            "notes": node.annotations.values_as_dict(),
        }
        for node in tree.nodes()
        if node is not tree.seed_node
    ]
    json.dump({"taxa": names_below(tree.seed_node), "edges": edges}, sys.stdout)


if __name__ == "__main__":
    main(*sys.argv[1:])
