//! From files and folders to genes.

use super::{AB, AC, Folder, chain, genes};
use crate::input::{Burnin, Grouping, read_gene_map, read_list};
use crate::posterior::{ReadOptions, read_pooled};

/// Each file has four trees, and so three after burn-in.
fn runs(names: &[&str]) -> Folder {
    let text = chain(&[AC, AB, AB, AB]);
    Folder::with(
        &names
            .iter()
            .map(|&name| (name, &text[..]))
            .collect::<Vec<_>>(),
    )
}

fn grouped(grouping: Grouping) -> ReadOptions {
    ReadOptions {
        grouping,
        ..ReadOptions::default()
    }
}

#[test]
fn runs_are_grouped_by_name_and_each_loses_its_burnin() {
    for pair in [
        ["x.run1.t", "x.run2.t"],
        ["x.nex.run1.t", "x.nex.run10.t.gz"],
        ["x_run_1.trees", "x_run_2.trees"],
        ["x_chain1.treelist", "x_chain2.treelist"],
        ["ExaBayes_topologies.run-0.x", "ExaBayes_topologies.run-1.x"],
        ["ExaBayes_topologies.x.0", "ExaBayes_topologies.x.1"],
        ["x/run1.t", "x/run2.t"],
    ] {
        let reading = runs(&pair).read_all();
        assert_eq!(genes(&reading), [("x", 6.0)], "{pair:?}");
        assert_eq!(reading.table.topology_count(), 1);
        assert_eq!(reading.warnings, []);
    }
}

#[test]
fn different_genes_stay_apart_under_distinct_names() {
    for (pair, names) in [
        (["a/run1.t", "b/run1.t"], ["a", "b"]),
        (["a/mb/x.run1.t", "b/mb/x.run1.t"], ["a/mb/x", "b/mb/x"]),
        (["g.1.t", "g.2.t"], ["g.1", "g.2"]),
        (["grun1.t", "grun2.t"], ["grun1", "grun2"]),
        (
            ["heavy_chain1.t", "heavy_chain2.t"],
            ["heavy_chain1", "heavy_chain2"],
        ),
        (["RAxML_bootstrap.a", "RAxML_bootstrap.b"], ["a", "b"]),
    ] {
        let reading = runs(&pair).read_all();
        assert_eq!(genes(&reading), names.map(|name| (name, 3.0)));
        assert_eq!(reading.warnings, []);
    }
}

#[test]
fn doubtful_groupings_are_not_silent() {
    for pair in [["run1/x.t", "run2/x.t"], ["a/x.run1.t", "b/x.run2.t"]] {
        let folder = runs(&pair);
        let reading = folder.read_all();
        assert_eq!(reading.table.gene_count(), 2);
        assert!(folder.warnings(&reading)[0].contains(&pair.join(" and ")));
    }
    let error = runs(&["x.nex.run1.t", "x.run2.t"]).read(&[""], &ReadOptions::default());
    assert!(error.unwrap_err().contains("may be one gene or two"));

    let folder = runs(&["x.run1.t", "y.run1.t"]);
    let pooled = read_pooled(&[folder.path("")], &ReadOptions::default(), &|_, _| {}).unwrap();
    assert_eq!(pooled.trees, 6.0);
    assert!(
        pooled.warnings[0]
            .to_string()
            .contains("named like different genes")
    );
}

#[test]
fn a_working_folder_counts_each_gene_once_and_names_what_it_skips() {
    let (run, table) = (chain(&[AB; 4]), format!("{AB} 7"));
    let folder = Folder::with(&[
        ("x.nex", "#NEXUS begin data; matrix a A; end;"),
        ("x.nex.run1.t", &run),
        ("x.nex.run1.t.gz", &run),
        ("x.nex.run2.t", &run),
        ("x.nex.t", &run),
        ("x.nex.run1.p", "Gen\tLnL"),
        ("x.nex.ckp", &run),
        ("x.nex.con.tre", AB),
        ("x.nex.trprobs", AB),
        ("x.in", &table),
        ("y.in", &table),
        ("notes", "Made in May"),
        ("._y.in", "\0"),
        ("conc-out/primary.tre", AB),
    ]);
    let reading = folder.read_all();
    assert_eq!(genes(&reading), [("x", 6.0), ("y", 7.0)]);
    let warnings = folder.warnings(&reading);
    assert_eq!(
        warnings[0],
        "skipped what is not a tree sample: ._y.in, conc-out, notes, x.nex, x.nex.ckp, x.nex.run1.p"
    );
    for name in [
        "x.in",
        "x.nex.con.tre",
        "x.nex.run1.t.gz",
        "x.nex.t",
        "x.nex.trprobs",
    ] {
        assert!(
            warnings[1].contains(&format!(" {name} (read x.nex.run1.t)")),
            "{name}"
        );
    }
}

#[test]
fn what_programs_leave_beside_a_sample_is_not_another_gene() {
    for (name, sample, others) in [
        (
            "g",
            "g.best.tre",
            &["g.best.all.tre", "g.best.current.tre"][..],
        ),
        (
            "g",
            "RAxML_bootstrap.g",
            &["RAxML_MajorityRuleConsensusTree.g", "RAxML_rootedTree.g"],
        ),
        (
            "g",
            "g.phy.raxml.bootstraps",
            &["g.phy.raxml.supportFBP", "g.phy.raxml.lastTree.TMP"],
        ),
        ("g.(time)", "g.(time).trees", &["g.(subst).trees"]),
        (
            "g.phy_phyml_boot_trees",
            "g.phy_phyml_boot_trees.txt",
            &["g.phy_phyml_tree.txt"],
        ),
        (
            "g",
            "g_run1.trees",
            &["g_combined.trees", "g_combined.mcc.tre"],
        ),
    ] {
        let folder = runs(&[&[sample], others].concat());
        let reading = folder.read_all();
        assert_eq!(genes(&reading), [(name, 3.0)]);
        let warning = &folder.warnings(&reading)[0];
        let is_named = |other| warning.contains(&format!("{other} (read {sample})"));
        assert!(others.iter().all(is_named), "{warning}");
    }
    let timed = runs(&["g.run1.(time).trees", "g.run2.(time).trees"]);
    assert_eq!(genes(&timed.read_all()), [("g", 6.0)]);
    let alone = runs(&["g_combined.trees", "h.best.all.tre"]).read_all();
    assert_eq!(genes(&alone), [("g_combined", 3.0), ("h.best.all", 3.0)]);
}

#[test]
fn where_each_tree_is_a_gene_best_trees_are_not_repeated() {
    let names = ["g.contree", "g.treefile", "g.ufboot", "h.contree"];
    let folder = Folder::with(&names.map(|name| (name, AB)));
    let options = ReadOptions {
        each_tree_a_gene: true,
        ..ReadOptions::default()
    };
    let reading = folder.read(&[""], &options).unwrap();
    assert_eq!(genes(&reading), [("g:1", 1.0), ("h:1", 1.0)]);
    let skipped = "g.contree (read g.treefile), g.ufboot (read g.treefile);";
    assert!(folder.warnings(&reading)[0].contains(skipped));
}

#[test]
fn numbers_that_come_with_most_genes_may_be_runs() {
    for form in ["G_N.t", "G_chainN.t", "G.repN.t", "G.rN.trees", "runN_G.t"] {
        let name = |(gene, run)| form.replace('G', gene).replace('N', run);
        let names = [("x", "1"), ("x", "2"), ("y", "1"), ("y", "2"), ("z", "1")].map(name);
        let folder = runs(&names.each_ref().map(String::as_str));
        let pair = format!("runs of one: {} and {}", names[0], names[1]);
        assert!(
            folder.warnings(&folder.read_all())[0].contains(&pair),
            "{form}"
        );
    }
    let family = ["cox_1.t", "cox_2.t", "nd_1.t", "nd_2.t", "nd_3.t", "rag.t"];
    assert_eq!(runs(&family).read_all().warnings, []);
}

#[test]
fn patterns_that_no_shell_has_expanded_are_matched() {
    let folder = runs(&["a/x.t", "a/y.t", "a/.z.t", "b/w[1].t", "b/w1.t"]);
    let read = |names| folder.read(names, &ReadOptions::default()).unwrap();
    assert_eq!(genes(&read(&["a/*.t"])), [("x", 3.0), ("y", 3.0)]);
    assert_eq!(genes(&read(&["b/w[1].t"])), [("w[1]", 3.0)]);
}

#[test]
fn a_gene_map_loses_no_file_silently() {
    let folder = runs(&["a/1.t", "a/2.t", "a/3.t", "a/4.t", "1.con.tre"]);
    let map = "x\ta/1.t\ta/2.t\t1.con.tre\ny\ta/[34].t\nz\tgone.t";
    std::fs::write(folder.path("map"), map).unwrap();
    let options = grouped(Grouping::Map(read_gene_map(&folder.path("map")).unwrap()));
    let reading = folder.read(&["a"], &options).unwrap();
    assert_eq!(genes(&reading), [("x", 6.0), ("y", 6.0)]);
    let missing = "in the gene map, but not found: gone.t";
    assert_eq!(folder.warnings(&reading), [missing]);
}

#[test]
fn genes_spelled_alike_in_a_map_are_questioned() {
    let folder = runs(&["1.t", "2.t", "3.t", "4.t"]);
    let map = "adh-1\t1.t\nADH_1.\t2.t\n1_23\t3.t\n12_3\t4.t";
    std::fs::write(folder.path("map"), map).unwrap();
    let options = grouped(Grouping::Map(read_gene_map(&folder.path("map")).unwrap()));
    let reading = folder.read(&[], &options).unwrap();
    assert_eq!(genes(&reading).len(), 4);
    let alike = "read as different genes, but spelled alike in the gene map: 'adh-1' and 'ADH_1.'";
    assert_eq!(folder.warnings(&reading), [alike]);
}

#[test]
fn earlier_results_are_not_genes() {
    let folder = runs(&["out/.conc-files", "out/primary.tre", "primary.t"]);
    assert_eq!(genes(&folder.read_all()), [("primary", 3.0)]);
}

#[test]
fn a_bad_tree_file_in_a_folder_is_an_error() {
    let folder = Folder::with(&[("a.t", ""), ("b.tre", AB), ("c", "((a,b);")]);
    let error = folder.read(&[""], &ReadOptions::default()).unwrap_err();
    assert!(
        error.contains("a.t: line 1") && error.contains("c: line 1"),
        "{error}"
    );
}

#[test]
fn a_file_reached_twice_is_read_once() {
    let folder = runs(&["a/x.t"]);
    #[cfg(unix)]
    for (target, link) in [("a/x.t", "a/y.t"), ("a", "a/loop")] {
        std::os::unix::fs::symlink(folder.path(target), folder.path(link)).unwrap();
    }
    let names = ["a/x.t", "a/../a/x.t", "a"];
    let reading = folder.read(&names, &ReadOptions::default()).unwrap();
    assert_eq!(genes(&reading), [("x", 3.0)]);
    assert!(folder.warnings(&reading)[0].starts_with("given more than once"));
}

#[test]
fn the_grouping_can_be_stated() {
    let folder = runs(&["a/x.run1.t", "a/x.run2.t", "b/one.t", "b/t wo.t"]);
    let by_folder = folder.read(&[""], &grouped(Grouping::Folder)).unwrap();
    assert_eq!(genes(&by_folder), [("a", 6.0), ("b", 6.0)]);
    let by_file = folder.read(&["a"], &grouped(Grouping::File)).unwrap();
    assert_eq!(genes(&by_file), [("x.run1", 3.0), ("x.run2", 3.0)]);

    let map = "# gene, file\r\ng 1\ta/x.run1.t\r\ng2 b/t wo.t\r\n\r\ng 1\tb/one.t\r\n";
    std::fs::write(folder.path("map"), map).unwrap();
    let options = grouped(Grouping::Map(read_gene_map(&folder.path("map")).unwrap()));
    assert_eq!(
        genes(&folder.read(&[], &options).unwrap()),
        [("g 1", 6.0), ("g2", 3.0)]
    );
    let error = folder.read(&["a", "b"], &options).unwrap_err();
    assert_eq!(error, "a/x.run2.t: the gene map does not list this file");
}

#[test]
fn gene_maps_may_come_from_a_spreadsheet() {
    for text in [
        "Gene\tFile\ng 1\tx.t\tchecked",
        "\"g 1\",\"x.t\"",
        "g 1; x.t;",
        "file,sites,gene\nx.t,900,g 1\n,,",
    ] {
        let map = read_gene_map(&Folder::with(&[("map", text)]).path("map"));
        assert_eq!(map.unwrap(), [("g 1".into(), "x.t".into())], "{text}");
    }
}

#[test]
fn lists_take_any_line_end_and_find_files_beside_them() {
    let folder = Folder::with(&[
        ("list", "\u{feff}a b.t \r\n\n# c\rd.t"),
        ("a b.t", AB),
        ("e", "\n"),
    ]);
    assert_eq!(
        read_list(&folder.path("list")).unwrap(),
        [folder.path("a b.t"), "d.t".into()]
    );
    let error = read_list(&folder.path("e")).unwrap_err();
    assert_eq!(folder.relative(&error), "e: the list is empty");
}

#[test]
fn unlike_runs_are_not_pooled() {
    for (second, cause) in [
        ("((a,b),c,e);", "differ in taxon 'd'"),
        ("[&W 1.0] ((a,b),c,d);", "one has weights"),
    ] {
        let folder = Folder::with(&[("x.run1.t", AB), ("x.run2.t", second)]);
        let error = folder.read(&[""], &ReadOptions::default()).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_stray_file_of_trees_among_samples_is_questioned() {
    for stray in ["species.tre", "species.trees", "beast.speciesTree.trees"] {
        let folder = runs(&["x.t", "y.t", stray]);
        let warnings = folder.warnings(&folder.read_all());
        assert!(warnings[0].contains(&format!("tree samples: {stray};")));
    }
    assert_eq!(runs(&["x.tre", "y.tre", "z.nwk"]).read_all().warnings, []);
}

#[test]
fn pooling_runs_that_only_their_folders_name_is_questioned() {
    let folder = runs(&["a/run1.t", "a/run2.t", "b/run1.t"]);
    let warnings = |names: [&str; 2]| {
        let paths = names.map(|name| folder.path(name));
        let gene = read_pooled(&paths, &ReadOptions::default(), &|_, _| {}).unwrap();
        folder.relative(&Vec::from_iter(gene.warnings.iter().map(ToString::to_string)).concat())
    };
    assert_eq!(warnings(["a/run1.t", "a/run2.t"]), "");
    assert!(warnings(["a/run1.t", "b/run1.t"]).starts_with("a/run1.t and b/run1.t were pooled"));
}

#[test]
fn all_bad_files_are_listed_at_once() {
    let good = chain(&[AB; 9]);
    let files = [
        ("a.t", ""),
        ("b.t", &good),
        ("b.nex", ">a"),
        ("c.tre", AB),
        ("d/x.p", ""),
    ];
    let options = ReadOptions {
        burnin: Some(Burnin::Count(5)),
        ..ReadOptions::default()
    };
    let names = ["a.t", "b.t", "b.nex", "c.tre", "d", "e.t", "*.trees"];
    assert_eq!(
        Folder::with(&files).read(&names, &options).unwrap_err(),
        "6 problems in the input:
  e.t: no such file or folder
  *.trees: no file matches this pattern
  d: the folder holds no tree files
  a.t: line 1, column 1: the file is empty
  c.tre: a burn-in of 5 leaves none of the run's 1 trees
  b.nex: line 1, column 1: this looks like a FASTA alignment, not a file of trees"
    );
    let nothing = Folder::with(&[]).read(&[], &options);
    assert_eq!(nothing.unwrap_err(), "no input files were given");
}
