package io.seatkeeper.behaviour;

import static org.junit.jupiter.api.Assertions.assertTrue;

import io.seatkeeper.client.Seatkeeper;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.CompletionException;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Three JVMs of an app, each with a node in it or beside it. Closing this kills them. */
final class Deployment implements AutoCloseable {
    private static final String TARGET =
            Objects.requireNonNullElse(System.getenv("CARGO_TARGET_DIR"), "../../../target");
    private static final Pattern SERVLET_JARS = Pattern.compile(
            "/(tomcat|jetty|jakarta.servlet|spring-webmvc|spring-websocket|spring-boot-(starter-)?(tomcat|jetty|webmvc|servlet))[^/]*$");
    private static final Pattern REACTIVE_JARS = Pattern.compile(
            "/(reactor|netty|lettuce|jetty|spring-webflux|spring-boot-(starter-)?(webflux|reactor|jetty|netty))[^/]*$");

    private final Path home;
    private final String issuer;
    private final boolean isReactive;
    private final boolean isEmbedded;
    private final List<String> sites = addresses();
    private final List<String> apis = addresses();
    private final List<String> peers = addresses();
    private final Process[] apps = new Process[3];
    private final Process[] nodes = new Process[3];

    Deployment(Path home, String issuer, boolean isReactive, boolean isEmbedded) {
        this.home = home;
        this.issuer = issuer;
        this.isReactive = isReactive;
        this.isEmbedded = isEmbedded;
    }

    void start() throws Exception {
        for (int at = 0; at < 3; at++) {
            if (!isEmbedded) {
                List<String> command = new ArrayList<>(List.of(TARGET + "/debug/seatkeeper", "serve"));
                nodeSettings(at).forEach(setting -> command.add("--" + setting));
                nodes[at] = spawn(command, "node" + at);
            }
            spawnApp(at);
        }
        for (int at = 0; at < 3; at++) {
            awaitReady(at);
        }
    }

    Browser browser(int at) {
        return new Browser("http://" + sites.get(at));
    }

    Seatkeeper admin() {
        return Seatkeeper.remote(apis, null, null);
    }

    int leader() throws InterruptedException {
        AtomicInteger leader = new AtomicInteger(-1);
        App.eventually(() -> {
            IntStream.range(0, 3)
                    .filter(at -> new Browser("http://" + apis.get(at))
                            .get("/metrics")
                            .contains("\nseatkeeper_is_leader 1"))
                    .forEach(leader::set);
            return leader.get() >= 0;
        });
        return leader.get();
    }

    /** Kills an app and its node with SIGKILL. */
    void kill(int at) {
        for (Process process : Arrays.asList(nodes[at], apps[at])) {
            if (process != null) {
                process.destroyForcibly().onExit().join();
            }
        }
    }

    void restartApp(int at) throws Exception {
        spawnApp(at);
        awaitReady(at);
    }

    @Override
    public void close() {
        IntStream.range(0, 3).forEach(this::kill);
    }

    /** The other stack's jars are left out, which shows that no integration loads a class that it may not have. */
    private void spawnApp(int at) throws IOException {
        String classes = Stream.of(System.getProperty("java.class.path").split(File.pathSeparator, -1))
                .filter(entry -> !(isReactive ? SERVLET_JARS : REACTIVE_JARS)
                        .matcher(entry)
                        .find())
                .collect(Collectors.joining(File.pathSeparator));
        String java = Path.of(System.getProperty("java.home"), "bin", "java").toString();
        List<String> command = new ArrayList<>(
                List.of(java, "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xmx512m", "-cp", classes));
        command.addAll(List.of(Instance.class.getName(), isReactive ? "reactive" : "servlet", issuer));
        command.add("server.port=" + sites.get(at).substring("127.0.0.1:".length()));
        if (isEmbedded) {
            nodeSettings(at).forEach(setting -> command.add("seatkeeper." + setting));
        } else {
            command.add("seatkeeper.endpoints=" + String.join(",", apis));
        }
        apps[at] = spawn(command, "app" + at);
    }

    private List<String> nodeSettings(int at) {
        return List.of(
                "name=n" + at,
                "data-dir=" + home.resolve("data" + at),
                "listen=" + apis.get(at),
                "peer-listen=" + peers.get(at),
                "peers=" + String.join(",", peers));
    }

    private Process spawn(List<String> command, String name) throws IOException {
        return new ProcessBuilder(command)
                .redirectErrorStream(true)
                .redirectOutput(home.resolve(name + ".log").toFile())
                .start();
    }

    private void awaitReady(int at) throws Exception {
        Instant deadline = Instant.now().plusSeconds(240);
        while (!isReady(at)) {
            assertTrue(
                    apps[at].isAlive() && Instant.now().isBefore(deadline),
                    Files.readString(home.resolve("app" + at + ".log")));
            Thread.sleep(250);
        }
    }

    private boolean isReady(int at) {
        try {
            return browser(at).get("/actuator/health").startsWith("200");
        } catch (CompletionException notListening) {
            return false;
        }
    }

    private static List<String> addresses() {
        return Stream.generate(Node::freeAddress).limit(3).toList();
    }
}
