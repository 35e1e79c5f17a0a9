<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 https://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>

  <parent>
    <groupId>io.seatkeeper</groupId>
    <artifactId>seatkeeper-parent</artifactId>
    <version>0.1.2</version>
  </parent>

  <artifactId>seatkeeper-spring-boot-starter</artifactId>
  <description>One exact session limit across all instances of a Spring Security app.</description>

  <properties>
    <cargo.arguments>rustc --locked --release -- -Cstrip=symbols</cargo.arguments>
    <cargo.output>release</cargo.output>
    <cargo.target>${project.basedir}/../../../target</cargo.target>
  </properties>

  <!-- It is compiled against the older generation, and the samples test that jar on both. -->
  <dependencyManagement>
    <dependencies>
      <dependency>
        <groupId>org.springframework.boot</groupId>
        <artifactId>spring-boot-dependencies</artifactId>
        <version>${boot3.version}</version>
        <type>pom</type>
        <scope>import</scope>
      </dependency>
    </dependencies>
  </dependencyManagement>

  <!-- Only the first reaches an app, which has its own versions of the others. -->
  <dependencies>
    <dependency>
      <groupId>com.grack</groupId>
      <artifactId>nanojson</artifactId>
      <version>1.10</version>
    </dependency>
    <dependency>
      <groupId>org.springframework.boot</groupId>
      <artifactId>spring-boot-autoconfigure</artifactId>
      <scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>org.springframework.boot</groupId>
      <artifactId>spring-boot-actuator</artifactId>
      <scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>org.springframework.security</groupId>
      <artifactId>spring-security-config</artifactId>
      <scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>org.springframework.security</groupId>
      <artifactId>spring-security-web</artifactId>
      <scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>jakarta.servlet</groupId>
      <artifactId>jakarta.servlet-api</artifactId>
      <scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>io.micrometer</groupId>
      <artifactId>micrometer-core</artifactId>
      <scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>org.springframework.boot</groupId>
      <artifactId>spring-boot-health</artifactId>
      <version>${boot4.version}</version>
      <scope>provided</scope>
      <exclusions>
        <exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion>
      </exclusions>
    </dependency>
    <!-- Actuator's classes carry its annotations, and javac warns if it cannot read them. -->
    <dependency>
      <groupId>com.fasterxml.jackson.core</groupId>
      <artifactId>jackson-annotations</artifactId>
      <scope>provided</scope>
    </dependency>
    <dependency>
      <groupId>org.junit.jupiter</groupId>
      <artifactId>junit-jupiter</artifactId>
      <scope>test</scope>
    </dependency>
  </dependencies>

  <build>
    <resources>
      <resource><directory>src/main/resources</directory></resource>
      <resource>
        <directory>${cargo.target}/${cargo.output}</directory>
        <includes>
          <include>libseatkeeper_jni.so</include>
          <include>libseatkeeper_jni.dylib</include>
        </includes>
        <targetPath>io/seatkeeper/native/${os.name}-${os.arch}</targetPath>
      </resource>
    </resources>
    <plugins>
      <plugin>
        <groupId>org.codehaus.mojo</groupId>
        <artifactId>exec-maven-plugin</artifactId>
        <version>3.5.1</version>
        <executions>
          <execution>
            <phase>generate-resources</phase>
            <goals><goal>exec</goal></goals>
            <configuration>
              <executable>cargo</executable>
              <workingDirectory>${project.basedir}/../native</workingDirectory>
              <commandlineArgs>${cargo.arguments}</commandlineArgs>
              <environmentVariables>
                <CARGO_TARGET_DIR>${cargo.target}</CARGO_TARGET_DIR>
              </environmentVariables>
            </configuration>
          </execution>
        </executions>
      </plugin>
      <plugin>
        <artifactId>maven-compiler-plugin</artifactId>
        <configuration>
          <annotationProcessorPaths combine.children="append">
            <path>
              <groupId>org.springframework.boot</groupId>
              <artifactId>spring-boot-configuration-processor</artifactId>
              <version>${boot3.version}</version>
            </path>
          </annotationProcessorPaths>
        </configuration>
      </plugin>
    </plugins>
  </build>

  <profiles>
    <!--
      An unoptimised native library, for tests. Selecting the workspace and its examples gives the dependencies
      the features that they have in `cargo test`, so that none of them is compiled again.
    -->
    <profile>
      <id>debug</id>
      <properties>
        <cargo.arguments>build --locked --workspace --lib --examples</cargo.arguments>
        <cargo.output>debug</cargo.output>
      </properties>
    </profile>
    <profile>
      <id>cargo-target-dir</id>
      <activation>
        <property><name>env.CARGO_TARGET_DIR</name></property>
      </activation>
      <properties>
        <cargo.target>${env.CARGO_TARGET_DIR}</cargo.target>
      </properties>
    </profile>
  </profiles>
</project>
