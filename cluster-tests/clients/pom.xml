<?xml version="1.0" encoding="UTF-8"?>
<!-- Only for the formatter. The tour compiles once `run` has generated its client. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.seatkeeper</groupId>
    <artifactId>seatkeeper-parent</artifactId>
    <version>0.1.2</version>
    <relativePath>../../node/jvm</relativePath>
  </parent>
  <artifactId>seatkeeper-client-tour</artifactId>
  <packaging>pom</packaging>
</project>
