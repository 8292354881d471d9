//! Folders, the names of genes, and files that other programs wrote.

use std::fs;
use std::path::Path;

use rand::RngExt;

use super::{EVERYTHING, assert_has, nexus, rows, summary, warnings};
use crate::input::alignment::{Loci, read};
use crate::mcmc::stream;

fn read_folder(files: &[(&str, &str)]) -> Result<Loci, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    read(&[folder.path().to_owned()], None, EVERYTHING).map_err(|errors| errors.to_string())
}

#[test]
fn a_folder_gives_its_alignments() {
    let loci = read_folder(&[
        ("coi.fna", ">Mus_m\nAC"),
        ("its.nex", &nexus(1, "", "'Mus m' G\nb T")),
        ("its.nex.t", "#NEXUS\nbegin trees; tree t = (a,b,c);"),
        ("its.phy.reduced", "1 1\nb T"),
        ("notes.txt", "Aligned in May"),
    ]);
    let loci = loci.unwrap();
    assert_eq!(summary(&loci), "coi=AC its=G");
    assert_eq!(rows(&loci.genes[1]), "Mus_m=G b=T");
    for part in [
        "its.nex.t",
        "its.phy.reduced",
        "notes.txt",
        "'Mus m' and 'Mus_m'",
    ] {
        assert_has(&warnings(&loci), part);
    }
    assert_has(
        &read_folder(&[("a.txt", "x")]).unwrap_err(),
        "holds no alignments",
    );
    let faults = read_folder(&[("a.fa", ""), ("b.fa", ">a\nA"), ("c.fa", ">a\nA1")]);
    assert_has(&faults.unwrap_err(), "2 problems");
}

#[test]
fn gene_names_are_distinct() {
    let loci = read_folder(&[("p/aln.fa", ">a\nA"), ("q/aln.fa", ">a\nA")]).unwrap();
    assert_eq!(summary(&loci), "p_aln=A q_aln=A");
    assert_has(&warnings(&loci), "data are the same: 'p_aln' and 'q_aln'");
    let text = nexus(2, "", "a AC\nb AC") + "begin sets; charset x = 1; charset y = 2; end;";
    let loci = read_folder(&[("p.nex", &text), ("q.nex", &text)]).unwrap();
    assert_eq!(summary(&loci), "p_x=A p_y=C q_x=A q_y=C");
    let twice = read_folder(&[("g.fa", ">a\nA"), ("g.phy", "1 1\na A")]);
    assert_has(&twice.unwrap_err(), "are both named 'g'");
}

#[test]
fn one_rule_names_the_taxa_of_all_fasta_files() {
    let loci = read_folder(&[("p.fa", ">a 1\nA\n>a 2\nC"), ("q.fa", ">a 2\nG")]).unwrap();
    assert_eq!(rows(&loci.genes[1]), "a 2=G");
}

/// Two taxa with the same random bases, of which `keep` picks some by their places.
fn fasta(seed: u64, keep: impl Fn(usize) -> bool) -> String {
    let mut rng = stream(seed, 0);
    let bases = (0..300).map(|site| (site, ['A', 'C', 'G', 'T'][rng.random_range(0..4)]));
    let row = String::from_iter(bases.filter(|own| keep(own.0)).map(|own| own.1));
    format!(">a\n{row}\n>b\n{row}\n")
}

#[test]
fn a_trimmed_copy_is_never_another_gene_in_silence() {
    let (whole, trimmed) = (fasta(1, |_| true), fasta(1, |site| site % 100 > 30));
    let realigned = whole.replace("AC", "A-C");
    let sparse = fasta(1, |site| site % 3 == 0);
    for (name, copy) in [
        ("g.trim.fa", &trimmed),
        ("trimmed/g.fa", &trimmed),
        ("g_mafft.fa", &realigned),
        ("g.fa.clipkit", &sparse),
    ] {
        let error = read_folder(&[("g.fa", &whole), (name, copy)]).unwrap_err();
        assert_has(&error, "would count twice");
        let other = read_folder(&[("g.fa", &whole), (name, &fasta(2, |site| site < 200))]);
        assert_eq!(warnings(&other.unwrap()), "");
    }
    let loci = read_folder(&[("all.fa", &whole), ("g.fa", &trimmed)]).unwrap();
    assert_has(&warnings(&loci), "has their sequences too: 'g' in");
    let paralog = whole.replacen("ACG", "ATG", 1);
    let loci = read_folder(&[("g.fa", &whole), ("g.2.fa", &paralog)]).unwrap();
    assert_eq!(warnings(&loci), "");
}

#[test]
fn charsets_beside_a_lone_alignment_divide_it() {
    let with = |others: &[(&str, &str)]| {
        let files = [&[("all.fa", ">a\nACGTTT")], others].concat();
        read_folder(&files).map(|loci| summary(&loci))
    };
    let raxml = ("parts.txt", "DNA, p = 1-2\nDNA, q = 3-6");
    let nexus = (
        "sets.nex",
        "#NEXUS begin sets; charset p=1-2; charset q=3-6; end;",
    );
    for others in [&[raxml][..], &[nexus], &[raxml, nexus]] {
        assert_eq!(with(others).unwrap(), "p=AC q=GTTT");
    }
    assert_eq!(
        with(&[("run.cfg", "runs = 2\nchains = 4")]).unwrap(),
        "all=ACGTTT"
    );
    assert_eq!(with(&[raxml, ("b.fa", ">a\nA")]).unwrap(), "all=ACGTTT b=A");
    let error = with(&[raxml, ("other.txt", "p = 1-3\nq = 4-6")]).unwrap_err();
    assert_has(&error, "in different ways");
}

#[test]
#[ignore = "reads ../shared"]
fn published_alignments() {
    let shared = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data");
    let open = |name| read(&[shared.join(name)], None, EVERYTHING).unwrap();
    // Three finch loci lack the outgroup.
    for (name, genes, first, taxa, sites, absences) in [
        ("alignments/ShoupLewis.nex", 1, "ShoupLewis", 17, 3341, 0),
        ("alignments/finch.nex", 30, "locus097", 4, 16_119, 3),
        ("alignments/yeast106.nex", 106, "YAL053W", 8, 127_026, 0),
        ("ticr-30-genes/alignments", 30, "1_seqgen1", 6, 15_000, 0),
    ] {
        let loci = open(name);
        assert_eq!((loci.genes.len(), &loci.genes[0].name[..]), (genes, first));
        let sequences: usize = loci.genes.iter().map(|gene| gene.taxa.len()).sum();
        assert_eq!(sequences, genes * taxa - absences);
        assert_eq!(loci.genes.iter().map(|g| g.sites()).sum::<usize>(), sites);
        assert_eq!(loci.warnings.len(), usize::from(absences > 0));
    }
    let species = open("alignments/finch.nex").species_partition.unwrap();
    let expected = ["B", "O", "Q", "W"].map(|s| (format!("{s}097"), format!("Sp{s}")));
    assert_eq!(species, expected);
}
