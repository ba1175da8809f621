format: 1
title: AIDS Clinical Trials Group Study 175
source: The R package speff2trial
version: "1.0.5"
licence: GPL-2
citation: >-
  Hammer SM et al. A trial comparing nucleoside monotherapy with combination therapy in
  HIV-infected adults with CD4 cell counts from 200 to 500 per cubic millimeter.
  N Engl J Med 1996;335:1081-1090.
files:
  - table: actg175
    path: actg175/ACTG175.txt
    url: https://raw.githubusercontent.com/cran/speff2trial/9fa954e262daa0dd8d078d8a843537467f7603df/data/ACTG175.txt
    sha256: 7b52e6b3701a1f24090ef0388f1c148d5286450f97276d9c8fbe611ce0c76779
    rows: 2139
    delimiter: " "
    columns:
      pidnum: INTEGER
      age: INTEGER
      wtkg: DOUBLE
      hemo: INTEGER
      homo: INTEGER
      drugs: INTEGER
      karnof: INTEGER
      oprior: INTEGER
      z30: INTEGER
      zprior: INTEGER
      preanti: INTEGER
      race: INTEGER
      gender: INTEGER
      str2: INTEGER
      strat: INTEGER
      symptom: INTEGER
      treat: INTEGER
      offtrt: INTEGER
      cd40: INTEGER
      cd420: INTEGER
      cd496: INTEGER
      r: INTEGER
      cd80: INTEGER
      cd820: INTEGER
      cens: INTEGER
      days: INTEGER
      arms: INTEGER
