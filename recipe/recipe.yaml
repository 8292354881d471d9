# A conda package of this checkout, for rattler-build. See docs/install.md.
package:
  name: conc
  version: "0.1.0"

source:
  path: ..

build:
  number: 0
  skip: win
  script:
    - cargo install --locked --no-track --root "$PREFIX" --path .
    # The program holds its dependencies' code, so the package must hold their licences.
    - cargo-bundle-licenses --format yaml --output dependency-licences.yaml

requirements:
  build:
    - rust >=1.89
    # For zstd, and to link.
    - ${{ compiler("c") }}
    - ${{ stdlib("c") }}
    - cargo-bundle-licenses

tests:
  - files:
      source:
        - data/yeast/
    script:
      - test "$(conc --version)" = "conc $PKG_VERSION"
      - conc run data/yeast --seed 1 > summary.txt
      - grep "106 genes, 8 taxa" summary.txt
      - grep "^Converged" summary.txt

about:
  summary: Bayesian concordance analysis of gene trees
  license: MIT
  license_file:
    - LICENSE
    - dependency-licences.yaml
