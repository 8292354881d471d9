//! The forms that programs and people write.

use std::io::Write;

use super::{EVERYTHING, assert_has, loci, nexus, read_bytes, rows, summary, warnings};

#[track_caller]
fn check(text: &str, expected: &str) {
    assert_eq!(rows(&loci(text).genes[0]), expected, "{text}");
}

#[test]
fn each_symbol_is_its_set_of_bases() {
    let gene = &loci(">a\nACGTURYSWKMBDHVN-?X\n>b\nacgtacgtacgtacgtacg").genes[0];
    let (a, c, g, t) = (1, 2, 4, 8);
    let pairs = [a | g, c | t, c | g, a | t, g | t, a | c];
    let triples = [c | g | t, a | g | t, a | c | t, a | c | g];
    let expected = [&[a, c, g, t, t][..], &pairs, &triples, &[15; 4]].concat();
    assert_eq!(gene.rows[0], expected);
    assert_eq!(gene.rows[1][..4], [a, c, g, t]);
}

#[test]
fn fasta_headers() {
    check(";note\n> b\nAC GT\n\n>a len=4\nAC\nGA\n", "a=ACGA b=ACGT");
    check(">Scer coi\nA\n>Spar coi\nC", "Scer=A Spar=C");
    check(">a one\nA\n>a two\nC", "a one=A a two=C");
    check(">Pan paniscus\nA\n>Mus\nC", "Mus=C Pan paniscus=A");
    check(">'it''s'\nA\n>x|1:2\nC", "it's=A x|1:2=C");
    assert_has(&warnings(&loci(">a len=1\nA")), "'a' of 'a len=1'");
}

#[test]
fn phylip_forms() {
    check(
        "2 4\nHomo sap  ACGT\nPan_troglo.C-A",
        "Homo sap=ACGT Pan_troglo=ACNA",
    );
    check(
        "2 4\nBos taurusACGT\nSus       ACGA",
        "Bos taurus=ACGT Sus=ACGA",
    );
    check(" 2 4 I\nx1 AC\nx2 AC\n\nx1 GT\nx2 GA\n", "x1=ACGT x2=ACGA");
    check("2 4\nx1\nAC\nGT\n'x 2'\nACGA\n", "x 2=ACGA x1=ACGT");
    check("2 2\nÅland_öarnAC\nb         AG", "b=AG Åland_öarn=AC");
}

#[test]
fn nexus_matrices() {
    let symbols = "datatype = RNA gap=: missing=0 matchchar=. equate=\"Z={A G} J=c\"";
    check(&nexus(5, symbols, "a ACGUZ\nb .:0.j"), "a=ACGTR b=ANNTC");
    check(&nexus(3, "", "a {AG}(C,T)A b A[x [y]\n]CG"), "a=RYA b=ACG");
    check(
        &nexus(2, "", "'it''s a' AC\nb(1):x\nA\nG"),
        "b(1):x=AG it's a=AC",
    );
    for format in [
        "interleave",
        "interleave=yes",
        "datatype=mixed(dna:1-2,DNA:3-4)",
    ] {
        check(
            &nexus(4, format, "x_1 AC\ny AG\n\ny TT\n'X 1' GT"),
            "x_1=ACGT y=AGTT",
        );
    }
    check(
        &nexus(4, "interleave=no", "x AC\nGT\ny AG\nTT"),
        "x=ACGT y=AGTT",
    );
}

#[test]
fn each_matrix_of_a_project_file_is_a_gene() {
    let block = |title: &str, kind: &str, matrix: &str| {
        format!(
            "begin characters; title {title}; dimensions nchar=2; format datatype={kind};\n\
             matrix {matrix}; end;\n"
        )
    };
    let text = [
        "#nexus begin taxa; dimensions ntax=2; taxlabels 'Mus m' Rat; end;\n",
        "begin notes; text t='a;\nb' u=don't; end;\n",
        &block("coi", "dna", "mus_m AC\nRAT AG"),
        &block("its", "dna", "1 GT\n2 GG"),
        &block("size", "standard", "1 01\n2 11"),
        "begin sets; charset its1 (characters=its) = 1; charset its2 (characters=its) = 2;\n",
        "charset body = 1-2; end;",
    ];
    let loci = loci(&text.concat());
    assert_eq!(summary(&loci), "coi=AC its1=G its2=T");
    assert_eq!(rows(&loci.genes[0]), "Mus m=AC Rat=AG");
    assert_has(&warnings(&loci), "not DNA: 'standard'");
}

#[test]
fn encodings_and_compression() {
    let text = ">é\r\nAC\r\n>b\r\nAG\r\n";
    let units = "\u{feff}".encode_utf16().chain(text.encode_utf16());
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(text.as_bytes()).unwrap();
    for bytes in [
        units.flat_map(u16::to_le_bytes).collect(),
        b">\xe9\rAC\r>b\rAG\r\x1a".to_vec(),
        gzip.finish().unwrap(),
    ] {
        let loci = read_bytes(&bytes, None, EVERYTHING).unwrap();
        assert_eq!(rows(&loci.genes[0]), "b=AG é=AC");
    }
}

#[test]
fn one_file_may_hold_many_loci() {
    let bpp = loci("2 2\np1^a AC\np2^b AG\n\n1 3\nq^a  TTT\n");
    assert_eq!(summary(&bpp), "x_1=AC x_2=TTT");
    assert_eq!(bpp.taxa.names(), ["a", "b"]);
    check("2 1\n1^a A\n2^a C", "1^a=A 2^a=C");
    for text in [
        "a  AC\nb  AG\n//  *|4:chr1:7-8|\nb  TnT\n//   |9|\n",
        ">a  AC\n>b  AG\n//  *|4|\n>b  TNT\n//   |9|\n",
    ] {
        assert_eq!(summary(&loci(text)), "x_4=AC x_9=TNT");
    }
}

#[test]
fn purines_and_pyrimidines_are_dna() {
    let row = "RYYRAR".repeat(9);
    check(&format!(">a\n{row}"), &format!("a={row}"));
}

#[test]
fn protein_is_told_by_its_content_in_every_format() {
    for text in [
        ">a\nmkvN*B\n>b\nMK-NLB",
        "2 6\na MKVNXB\nb ..?.L.",
        "2 6\na MKV\nb MK-\n\nNUB\nNLB",
        &nexus(
            6,
            "datatype=protein matchchar=.",
            "a MKVN{AC}B\nb ..-.L{DN}",
        ),
        &nexus(6, "gap=_", "a MKVN_B\nb MK_NLB"),
    ] {
        let gene = &loci(text).genes[0];
        assert!(
            gene.is_protein && gene.rows == [b"MKVN\x0fB", b"MK\x0fNLB"],
            "{text}"
        );
        let refusal = super::read_bytes(text.as_bytes(), None, Default::default());
        assert!(refusal.unwrap_err().to_string().contains("reads only DNA"));
    }
    // No letter here is only an amino acid's.
    assert!(loci(">a\nMKVSDAGHRTYWS\n>b\nMKVSDAGHKTYWS").genes[0].is_protein);
}
