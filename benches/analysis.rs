//! Times reading and analysis through the public API, on the yeast genes in `data/`.

use std::path::{Path, PathBuf};

use conc::{GeneTable, Settings, analyse};
use criterion::{Criterion, Throughput};

fn data(folder: &str) -> PathBuf {
    let project = Path::new(env!("CARGO_MANIFEST_DIR"));
    project.join("data").join(folder)
}

fn bytes_in(folder: &Path) -> u64 {
    let files = folder.read_dir().unwrap();
    files.map(|f| f.unwrap().metadata().unwrap().len()).sum()
}

fn reading(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("read");
    for (name, folder) in [("count-tables", "yeast"), ("mrbayes", "mrbayes")] {
        let folder = data(folder);
        group.throughput(Throughput::Bytes(bytes_in(&folder)));
        group.bench_function(name, |b| b.iter(|| GeneTable::read([&folder]).unwrap()));
    }
    group.finish();
}

/// The time to a converged result, which counts mixing as well as the cost of a cycle.
fn converging(criterion: &mut Criterion, genes: &GeneTable) {
    let mut group = criterion.benchmark_group("converge");
    group.sample_size(20);
    for alpha in [0.1, 1.0, 10.0, f64::INFINITY] {
        let mut settings = Settings::default();
        settings.alpha = alpha;
        group.bench_function(format!("alpha-{alpha}"), |b| {
            b.iter(|| {
                // The length of a run depends on its seed, so one seed would mislead.
                settings.seed += 1;
                assert!(analyse(genes, &settings).unwrap().converged());
            });
        });
    }
    group.finish();
}

/// Runs of a fixed length; the throughput is in gene updates, warm-up not counted.
fn cycling(criterion: &mut Criterion, genes: &GeneTable) {
    const RUNS: usize = 2;
    const CYCLES: u64 = 20_000;
    let mut group = criterion.benchmark_group("cycles");
    group.sample_size(20);
    for chains in [1, 8] {
        let mut settings = Settings::default();
        settings.runs = Some(RUNS);
        settings.chains = Some(chains);
        settings.cycles = Some(CYCLES);
        let updates_a_cycle = RUNS * chains * genes.gene_count();
        group.throughput(Throughput::Elements(CYCLES * updates_a_cycle as u64));
        group.bench_function(format!("chains-{chains}"), |b| {
            b.iter(|| analyse(genes, &settings).unwrap());
        });
    }
    group.finish();
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let genes = GeneTable::read([data("yeast")]).unwrap();
    reading(&mut criterion);
    converging(&mut criterion, &genes);
    cycling(&mut criterion, &genes);
    criterion.final_summary();
}
