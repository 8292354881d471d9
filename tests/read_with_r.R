# Prints, as JSON, what R finds in a file: Rscript read_with_r.R FILE newick|nexus|splits|table

json_list <- function(items) paste0("[", paste(items, collapse = ","), "]")
json_names <- function(names) json_list(encodeString(sort(names, method = "radix"), quote = '"'))

print_edges <- function(taxa, sides, lengths) {
  lengths <- if (is.null(lengths)) "null" else ifelse(is.na(lengths), "null", lengths)
  sides <- vapply(sides, function(side) json_names(taxa[side]), "")
  edges <- sprintf('{"side":%s,"length":%s}', sides, lengths)
  cat(sprintf('{"taxa":%s,"edges":%s}', json_names(taxa), json_list(edges)))
}

print_tree <- function(tree) {
  if (inherits(tree, "multiPhylo")) tree <- tree[[1]]
  below <- c(as.list(seq_along(tree$tip.label)), ape::prop.part(tree))
  print_edges(tree$tip.label, below[tree$edge[, 2]], tree$edge.length)
}

arguments <- commandArgs(trailingOnly = TRUE)
path <- arguments[1]
switch(arguments[2],
  newick = print_tree(ape::read.tree(path)),
  nexus = print_tree(ape::read.nexus(path)),
  splits = {
    splits <- phangorn::read.nexus.splits(path)
    print_edges(attr(splits, "labels"), unclass(splits), attr(splits, "weights"))
  },
  table = cat(json_names(names(Filter(is.logical, read.delim(path))))),
  stop("unknown format")
)
