//! Ways of writing trees that must all be understood.

use std::io::Write;

use super::{AB, AC, chain, read, read_with};
use crate::input::{Burnin, Format, Reader};

#[test]
fn decorations_do_not_change_a_tree() {
    for text in [
        "((a,b),c,d)",
        "((a:1,b:.5)95/100:1e-3,(c:-0.1,d:+2.E+1)'x, y':0)root:0.0;",
        "[&R] ((a[&x={1,2},y=\"(;\"]:[&r=1]1,b[a [nested] one]),('c',\"d\")[&p=1]:1[&l=2]);",
        " ( ( a , b ) : 1 ,\n c\t,\r\n d ) ;\n\n\x1a",
        "(((((a)),b)),((c),d));",
        "#nexus\nBEGIN TREES;TITLE 'a; b';LINK Taxa=x;UTREE * t=((a,b),c,d);ENDBLOCK;",
        "#NEXUS begin trees; translate 4 a, 3 b, x c, 1 d,; tree 'a = b' = ((4,3),x,D); end;",
        "#NEXUS begin taxa; taxlabels c a d b; end; begin trees; tree t = ((2,4),1,3); end;",
        "#NEXUS begin notes; text it's; tree no = (x,y); t='end;'; end;\n\
         begin trees; tree t = ((a,b),c,d); end; begin figtree; set a=\"(;\"; end;",
        "((a:nan,b:-NaN)1.0:inf,c:,d:NA):-nan(ind);",
        "((a:1.#INF00,b:-1.#IND):None,c:?,d:1::);",
        "((a #1,b $2 :1) #0.01: 0.2 #3,c:0.5{7},d:1#1);",
        "# made by hand\n((a,b),c,d);",
        "((a:1::0.4,b)::0.9,c:1:2:3,d);",
        "#NEXUS begin networks; network n = ((a,b),c,d); end;\n===\n(x,y); it's\n===\n",
        "#NEXUS begin notes; text t='a;\n[b' u='stray;\nend;\n\
         begin trees; tree t = ((a,'b'),c,d); end;",
        "translate\n 1 d,\n 2 c,\n 3 b,\n 4 a;\n(1,2,(3,4)); 1\n",
        "# RevBayes\nIteration\tpsi\tPrior\n0\t((a[&index=1]:1,b:1):1,c:1,d:1);\t-3\n",
    ] {
        let sample = read(text).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(sample.rows(), [("c d", 1.0)], "{text}");
        assert_eq!(sample.file.cut_off, None, "{text}");
    }
}

#[test]
fn names_keep_their_text() {
    let sample = read("((a,b),'it''s (x): y',z-1/2|é_5');").unwrap();
    assert_eq!(sample.rows(), [("it's (x): y z-1/2|é_5'", 1.0)]);
}

#[test]
fn colons_in_quotes_are_not_lengths() {
    let trees = "((a,b),'c:1,','c:2,');\n((a,b),'c:1,','c:3,');";
    assert!(read(trees).is_err_and(|error| error.to_string().contains("differ in taxon 'c:2,'")));
}

#[test]
fn polytomies_stay() {
    let sample = read("(a,b,c,(d,e));(a,b,c,d,e);").unwrap();
    assert_eq!(sample.rows(), [("", 1.0), ("d e", 1.0)]);
}

#[test]
fn trees_may_lack_semicolons_when_each_has_a_line() {
    let sample = read("((a,b),c,d)\n((a,c),b,d):0\n((a,b),c,d)\n").unwrap();
    assert_eq!(sample.rows(), [("b d", 1.0), ("c d", 2.0)]);
}

#[test]
fn weights_add_up() {
    let text = format!(
        "#NEXUS begin trees; tree a [p = 0.9] = [&W 1/4] {AB} tree b [&w 0.5] = [&U] {AB}
         tree c = [&W 2.5e-1] {AC} tree d = [&W 0] ((a,d),b,c); end;"
    );
    let sample = read(text).unwrap();
    assert_eq!(sample.rows(), [("b d", 0.25), ("c d", 0.75)]);
    assert_eq!(
        (sample.file.format, sample.file.trees),
        (Format::WeightedTrees, 4.0)
    );
}

#[test]
fn a_weight_may_share_its_comment_with_the_rooting() {
    let text = format!("[&U,W=0.25] {AB} [&R &W 3/4] {AC} [&rate=2,w=5] {AB}");
    assert_eq!(read(text).unwrap().rows(), [("b d", 0.75), ("c d", 1.25)]);
}

#[test]
fn the_row_numbers_of_r_and_pandas_are_no_counts_or_replicates() {
    for text in [
        format!("count\ttree\n1\t900\t{AB}\n2\t100\t{AC}\n"),
        format!("\"count\"\t\"tree\"\n\"1\"\t900\t\"{AB}\"\n\"2\"\t100\t\"{AC}\"\n"),
        format!("\tNewick\tcount\n0\t{AB}\t900\n1\t{AC}\t100\n"),
        format!("count\ttopology\tnote\n1\t900\t{AB}\t\n2\t100\t{AC}\tx\n"),
    ] {
        assert_eq!(read(text).unwrap().rows(), [("b d", 100.0), ("c d", 900.0)]);
    }
    let row = |at: usize| format!("{}\t{at}\t0\t{}\n", at + 1, [AB, AC][usize::from(at == 0)]);
    let rows = String::from_iter((0..4).map(row));
    let log = format!("Iteration\tReplicate_ID\tpsi\n{rows}");
    let log = read_with(Reader::new(None, false), "x", log.as_bytes()).unwrap();
    assert_eq!(log.rows(), [("c d", 3.0)]);
}

#[test]
fn a_table_may_have_a_column_of_counts() {
    for text in [
        format!("tree\tcount\n{AB}\t900\n{AC}\t100\n"),
        format!("Share\tCount\ttree\n.9\t900\t{AB}\n.1\t100\t{AC}"),
        format!("id\t\"weight\"\ttree\n1\t9e2\t{AB}\n2\t100 \t{AC}"),
        format!("\"tree\"\t\"count\"\n\"{AB}\"\t\"900\"\n\"[&U] {AC}\"\t100"),
        format!("count\ttree\n900\t{AB}\t\"(a note)\"\n100\t{AC}\t"),
        format!("count\tshape\n900\t{AB}\t\n100\t{AC}\t\t"),
    ] {
        let sample = read(text).unwrap();
        assert_eq!(sample.rows(), [("b d", 100.0), ("c d", 900.0)]);
        assert_eq!(sample.file.format, Format::CountTable);
    }
    let log = read(format!("Iteration\tfreq\tpsi\n0\t0.3\t{AB}")).unwrap();
    assert_eq!(log.rows(), [("c d", 1.0)]);
    let best_trees = format!("gene\tprobability\ttree\ng\t0.3\t{AB}");
    let genes = read_with(Reader::new(None, true), "x", best_trees.as_bytes()).unwrap();
    assert_eq!(genes.rows(), [("c d", 1.0)]);
}

#[test]
fn joined_files_may_each_have_a_byte_order_mark() {
    let text = format!("\u{feff}{AB}\n\u{feff}{AC}\u{feff}{AB}\n");
    assert_eq!(read(text).unwrap().rows(), [("b d", 1.0), ("c d", 2.0)]);
}

#[test]
fn phylip_weights_end_their_trees() {
    let text = "((a,b),c,d);\n((a,b),c,d)[0.2500];\n((a,c),b,d)[0.7500];\n((a,b),c,d);";
    assert_eq!(read(text).unwrap().rows(), [("b d", 0.75), ("c d", 2.25)]);
    let supports = read("((a,b)[0.5000],c,d)[95];((a,b),c,d)[0.95];").unwrap();
    assert_eq!(supports.rows(), [("c d", 2.0)]);
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn encodings_line_ends_and_compression_make_no_difference() {
    let text = chain(&["((a,b),c,dé);"; 3000]);
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{text}");
    let forms: [Vec<u8>; 8] = [
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.chars().map(|c| c as u8).collect(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
        utf16(&text, u16::to_be_bytes),
        marked.into(),
    ];
    for form in forms {
        let (head, tail) = form.split_at(999);
        let zstd = zstd::encode_all(&form[..], 1).unwrap();
        for bytes in [
            &form,
            &gzip(&form),
            &[gzip(head), gzip(tail)].concat(),
            &[gzip(head), vec![0; 3], gzip(tail), vec![0; 70_000]].concat(),
            &zstd,
        ] {
            assert_eq!(read(bytes).unwrap().rows(), [("c dé", 3000.0)]);
        }
    }
}

#[test]
fn damaged_compression_is_never_a_cut_off_run() {
    let text = chain(&[AB; 3000]);
    let mut flipped = gzip(text.as_bytes());
    let middle = flipped.len() / 2;
    flipped[middle] ^= 0x10;
    let (gzip, zstd) = (
        gzip(text.as_bytes()),
        zstd::encode_all(text.as_bytes(), 1).unwrap(),
    );
    for (bytes, kind) in [
        (&flipped[..], "gzip"),
        (&gzip[..gzip.len() - 3], "gzip"),
        (&gzip[..5], "gzip"),
        (&[&gzip[..], b"\0\0", AB.as_bytes()].concat(), "gzip"),
        (&zstd[..zstd.len() - 3], "zstd"),
    ] {
        let message = read(bytes).err().unwrap().to_string();
        assert!(
            message.starts_with(&format!("x: damaged {kind} compression")),
            "{message}"
        );
    }
}

#[test]
fn a_run_cut_anywhere_in_its_last_tree_keeps_the_others() {
    let tree = "((10:1.5e-02,'b'[&r=1]:2):1,c:1,11:1);";
    let nexus = "#NEXUS\nbegin trees; translate 10 a, 11 d;\n";
    let plain = "((a:1.5e-02,'b'[&r=1]:2):1,c:1,d:1);";
    for (head, line) in [
        (nexus, format!("tree gen.1 = [&U] {tree}")),
        ("\n\n", plain.to_owned()),
        ("\nIteration\tpsi\n", format!("10\t{plain}")),
    ] {
        for cut in 1..line.len() {
            let text = format!("{head}{line}\n{line}\n{}", &line[..cut]);
            let sample = read(&text).unwrap_or_else(|error| panic!("{text}: {error}"));
            assert_eq!(sample.rows(), [("c d", 2.0)], "{text}");
            assert_eq!(sample.file.cut_off, Some(5), "{text}");
        }
    }
}

#[test]
fn the_default_burnin_follows_the_kind_of_file() {
    let named = |name: &str| chain(&[AB; 8]).replace("gen.", name);
    let list = format!("{AB}\n").repeat(8);
    let rows = format!("0\t{AB}\n").repeat(8);
    for (name, text, format, dropped) in [
        ("x", named("gen."), Format::NexusMcmc, 2),
        ("x", named("rep."), Format::NexusMcmc, 2),
        ("x", named("STATE_"), Format::NexusMcmc, 2),
        ("x.t.gz", named("t"), Format::NexusMcmc, 2),
        ("x.nex", named("gene"), Format::NexusTrees, 0),
        ("x.trees", named("bootrep"), Format::NexusTrees, 0),
        ("x.treelist", list.clone(), Format::NewickMcmc, 2),
        ("x.boottrees", list.clone(), Format::NewickTrees, 0),
        ("x", format!("Iteration\tpsi\n{rows}"), Format::TableMcmc, 2),
        (
            "x",
            format!("replicate\ttree\n{rows}"),
            Format::NewickTrees,
            0,
        ),
        (
            "x.t",
            named("gen.").replace("&U", "&W 0.5"),
            Format::WeightedTrees,
            0,
        ),
        ("x.t", list.replace(';', "; 1"), Format::CountTable, 0),
    ] {
        let file = read_with(Reader::new(None, false), name, text.as_bytes())
            .unwrap()
            .file;
        assert_eq!(
            (file.format, file.trees, file.dropped),
            (format, 8.0, dropped),
            "{text}"
        );
    }
}

#[test]
fn each_run_in_a_file_loses_its_own_burnin() {
    let row = |(replicate, tree)| format!("0\t{replicate}\t{tree}\n");
    let rows = [(0, AC), (1, AC), (0, AB), (1, AB), (0, AB), (1, AB)].map(row);
    let interleaved = format!("Iteration\t\"Replicate_ID\" \tpsi\n{}", rows.concat());
    let log = format!("Iteration\tpsi\n0\t{AC}\n1\t{AB}\n2\t{AB}\n");
    for text in [interleaved, log.repeat(2), chain(&[AC, AB, AB]).repeat(2)] {
        let reader = Reader::new(Some(Burnin::Count(1)), false);
        let sample = read_with(reader, "x", text.as_bytes()).unwrap();
        assert_eq!(sample.rows(), [("c d", 4.0)]);
        assert_eq!((sample.file.runs.len(), sample.file.dropped), (2, 2));
    }
}

#[test]
fn a_burnin_too_long_to_remember_gives_the_same_sample() {
    let trees = [&[AC; 30][..], &[AB; 70]].concat();
    for remembered in [0, 28, 29, 1000] {
        let reader = Reader::new(Some(Burnin::Share(0.29)), false).remembering(remembered);
        let sample = read_with(reader, "x", chain(&trees).as_bytes()).unwrap();
        assert_eq!(sample.rows(), [("b d", 1.0), ("c d", 70.0)]);
        assert_eq!((sample.file.trees, sample.file.dropped), (100.0, 29));
    }
}

#[test]
fn trees_may_have_names_titles_and_any_separator() {
    for (form, names) in [
        ("g1\t@\ng2\t@", "g1 g2"),
        ("g1   @\n# g9 @\ng2 [&U] @ \n", "g1 g2"),
        ("g1: @\ng2: @", "g1 g2"),
        ("g1 = @\ng2=@", "g1 g2"),
        ("g1,@\ng2,@", "g1 g2"),
        ("\"g,1\",\"@\"\n\"g 2\",\"@\"", "g,1 g 2"),
        ("chr1\t100\t@\nchr1\t200\t@", "chr1:100 chr1:200"),
        (">g1\n@\n>g2\n@", "g1 g2"),
        ("Best trees\ng1\n@\n\ng2\n@", "g1 g2"),
        ("Gene ID;tree\ng1;\"@\"\ng2;\"@\"", "g1 g2"),
        ("tree|locus\n@|g1\n@|g2", "g1 g2"),
        ("Best trees,,\n,,\nn,gene,tree\n5,g1,@\n,,\n7,g2,@", "g1 g2"),
        (
            "\"gene\" \"tree\"\n\"1\" \"g1\" \"@\"\n\"2\" \"g2\" \"@\"",
            "g1 g2",
        ),
        ("start,end,tree\n0,1,\"@\"\n1,2,\"@\"", ""),
        ("\"x\"\n\"@\"\n\"@\"", ""),
        (" 4 2\n@\n@", ""),
        ("4\t1\n@\n4\t1\n@", ""),
        ("2\n@\n@", ""),
    ] {
        let text = form.replace('@', AB);
        let sample = read_with(Reader::new(None, true), "x", text.as_bytes());
        let sample = sample.unwrap_or_else(|error| panic!("{form}: {error}"));
        assert_eq!(sample.rows(), [("c d", 2.0)], "{form}");
        assert_eq!(sample.file.rows.names.join(" "), names, "{form}");
    }
    for form in ["tree,count\n\"@\",9", "count tree\n9 @", "count;tree\n9;@"] {
        assert_eq!(read(form.replace('@', AB)).unwrap().rows(), [("c d", 9.0)]);
    }
}

#[test]
fn a_missing_tree_keeps_its_row() {
    for form in [
        "NA\n@\nNA\nnan\n@",
        "# @\n@\n# a note\n#@\nNA\n@",
        "at,tree\n1,NA\n2,\"@\"\n#DIV/0!,\"@\"\n4,\n5,\" @ \"",
        "a\tNA\nb\t@\nc\tNone\nd\t\ne\t@",
        "at,tree,n\n1,,0\n2,@,9\n3,\"NA\",0\n4,NoTree,0\n5,@,9",
    ] {
        let text = form.replace('@', AB);
        let sample = read_with(Reader::new(None, true), "x", text.as_bytes()).unwrap();
        assert_eq!(sample.rows(), [("c d", 2.0)], "{form}");
        assert_eq!(sample.file.rows.gaps, [0, 1, 1], "{form}");
    }
    let late = read("NA\n".repeat(20_000) + AB).unwrap();
    assert_eq!(late.file.rows.gaps.len(), 20_000);
}

#[test]
fn numbered_tips_are_no_decimal_commas() {
    for (text, splits) in [
        ("((1:1,2:2):3,3:1,4:0);", "3 4"),
        ("((1,2):1,3,4);", "3 4"),
        ("((1,2)0,3,4);", "3 4"),
        ("((a:1,7:2)100,8:0.5,b:1);", "8 b"),
        ("((a,7)100,8,b);", "8 b"),
        ("((a:1,'7'),b:1,'8');", "8 b"),
    ] {
        assert_eq!(read(text).unwrap().rows(), [(splits, 1.0)], "{text}");
    }
}

#[test]
fn a_sampled_ancestor_is_a_taxon_and_a_clades_name_is_not() {
    let block = |head, tree| format!("#NEXUS {head} tree t = {tree} end;");
    let taxa = "begin taxa; taxlabels a b c d e; end; begin trees;";
    let table = "begin trees; translate 1 a, 2 b, 3 c, 4 d, 5 e;";
    let (with, without) = ("c d|c d e", "c d");
    for (text, splits) in [
        ("(((a,b))e:1,c,d);".to_owned(), with),
        ("(((a:1,b:1)95:1)e[&index=5]:1,c:1,d:1);".to_owned(), with),
        ("((a)b,e,(c,d));".to_owned(), with),
        ("((((a,b),e),c))d;".to_owned(), with),
        (block(taxa, "(((a,b)ab)E,c,d);"), with),
        (block(table, "(((1,2))5,3,4);"), with),
        (block(taxa, "(((a,b))5,c,d);"), without),
        (block(taxa, "(((a,b))ab,c,d);"), without),
        ("(((a,b))100,c,d);".to_owned(), without),
        ("(((a)Genus,b)Family,c,d);".to_owned(), without),
        ("(((a)a,b),(c)x,(d)x);".to_owned(), without),
        ("(((a,b),c,d))root;".to_owned(), without),
    ] {
        assert_eq!(read(&text).unwrap().rows(), [(splits, 1.0)], "{text}");
    }
}
