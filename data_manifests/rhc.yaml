format: 1
title: Right heart catheterisation in the SUPPORT study
source: Vanderbilt University Department of Biostatistics, https://hbiostat.org/data
version: unversioned; the checksum identifies the file
licence: Public teaching data; see the source for its terms, and credit it
citation: >-
  Connors AF et al. The effectiveness of right heart catheterization in the initial care of
  critically ill patients. JAMA 1996;276:889-897.
files:
  - table: rhc
    path: rhc/rhc.csv
    url: https://hbiostat.org/data/repo/rhc.csv
    sha256: 9ef4ab578be4b40ad5d97d3a7e08ffdc1f9f76aeeefee51b4996e4221556f8e8
    rows: 5735
    columns:
      cat1: VARCHAR
      cat2: VARCHAR
      ca: VARCHAR
      sadmdte: INTEGER
      dschdte: INTEGER
      dthdte: INTEGER
      lstctdte: INTEGER
      death: VARCHAR
      cardiohx: INTEGER
      chfhx: INTEGER
      dementhx: INTEGER
      psychhx: INTEGER
      chrpulhx: INTEGER
      renalhx: INTEGER
      liverhx: INTEGER
      gibledhx: INTEGER
      malighx: INTEGER
      immunhx: INTEGER
      transhx: INTEGER
      amihx: INTEGER
      age: DOUBLE
      sex: VARCHAR
      edu: DOUBLE
      surv2md1: DOUBLE
      das2d3pc: DOUBLE
      t3d30: INTEGER
      dth30: VARCHAR
      aps1: INTEGER
      scoma1: INTEGER
      meanbp1: DOUBLE
      wblc1: DOUBLE
      hrt1: INTEGER
      resp1: DOUBLE
      temp1: DOUBLE
      pafi1: DOUBLE
      alb1: DOUBLE
      hema1: DOUBLE
      bili1: DOUBLE
      crea1: DOUBLE
      sod1: INTEGER
      pot1: DOUBLE
      paco21: DOUBLE
      ph1: DOUBLE
      swang1: VARCHAR
      wtkilo1: DOUBLE
      dnr1: VARCHAR
      ninsclas: VARCHAR
      resp: VARCHAR
      card: VARCHAR
      neuro: VARCHAR
      gastr: VARCHAR
      renal: VARCHAR
      meta: VARCHAR
      hema: VARCHAR
      seps: VARCHAR
      trauma: VARCHAR
      ortho: VARCHAR
      adld3p: DOUBLE
      urin1: DOUBLE
      race: VARCHAR
      income: VARCHAR
      ptid: VARCHAR
