# Draws the tree of `conc run` with a bar on each branch: Rscript draw_branches.R branches.nex tree.pdf
library(ggplot2)
library(ggtree)

files <- commandArgs(trailingOnly = TRUE)
tree <- treeio::read.beast(files[1])
figure <- ggtree(tree, branch.length = "none") + geom_tiplab(fontface = "italic") + hexpand(0.5)

# The bars all start at the left, and each is painted over a longer one.
bar <- function(end, form) {
  geom_rect(
    aes(xmin = x - 0.9, xmax = x - 0.9 + 0.8 * {{ end }}, ymin = y - 0.15, ymax = y + 0.15, fill = form),
    data = td_filter(!is.na(branch_id)), colour = "grey30", linewidth = 0.2
  )
}
colours <- c(Concordant = "#114a80", `Alternative 1` = "#d55e00", `Alternative 2` = "#f2c14e", Remainder = "white")
figure <- figure +
  bar(1, "Remainder") +
  bar(sample_mean + alt1 + alt2, "Alternative 2") +
  bar(sample_mean + alt1, "Alternative 1") +
  bar(sample_mean, "Concordant") +
  geom_point(data = td_filter(flagged == 1), shape = 17, size = 3) +
  scale_fill_manual(NULL, values = colours, breaks = names(colours)) +
  theme(legend.position = "top")
ggsave(files[2], figure, width = 7, height = 1 + 0.25 * ape::Ntip(tree), limitsize = FALSE)
