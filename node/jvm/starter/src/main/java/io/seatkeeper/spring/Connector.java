package io.seatkeeper.spring;

import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.spring.core.SetupException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.springframework.core.env.ConfigurableEnvironment;
import org.springframework.util.StringUtils;

/** Chooses between an embedded node and nodes beside the app, and refuses settings that would hide a mistake. */
final class Connector {
    private Connector() {}

    static Seatkeeper connect(SeatkeeperProperties properties) {
        if (properties.temporary()) {
            return Seatkeeper.temporary(Map.of());
        }
        Map<String, String> node = properties.nodeSettings();
        List<String> endpoints = given(properties.endpoints());
        boolean hasPeers = !given(properties.peers()).isEmpty();
        long ways = Stream.of(hasPeers, !endpoints.isEmpty(), properties.singleNode())
                .filter(way -> way)
                .count();
        if (ways == 0) {
            throw new SetupException("Seatkeeper needs seatkeeper.peers, the peer addresses of the app's instances,"
                    + " or seatkeeper.endpoints, the addresses of nodes beside it. Otherwise each instance would keep a"
                    + " limit of its own. If there is only one instance, set seatkeeper.single-node=true");
        }
        if (ways > 1) {
            throw new SetupException(
                    "Give only one of seatkeeper.peers, seatkeeper.endpoints and seatkeeper.single-node."
                            + " In a test, seatkeeper.temporary=true comes before all three");
        }
        if (!endpoints.isEmpty()) {
            return remote(endpoints, properties);
        }
        return hasPeers || node.containsKey("data_dir") ? Seatkeeper.embedded(node) : Seatkeeper.temporary(node);
    }

    /**
     * Spring's tests keep several contexts alive at once, and have no peers to reach. So they get a temporary node,
     * unless the test itself has chosen otherwise.
     */
    static boolean isTestOfEmbeddedNode(SeatkeeperProperties properties, ConfigurableEnvironment environment) {
        if (!environment.containsProperty("org.springframework.boot.test.context.SpringBootTestContextBootstrapper")
                || environment.containsProperty("seatkeeper.temporary")
                || !given(properties.endpoints()).isEmpty()) {
            return false;
        }
        return environment.getPropertySources().stream()
                .filter(source -> source.getName().endsWith("Test Properties"))
                .noneMatch(source -> source.containsProperty("seatkeeper.peers")
                        || source.containsProperty("seatkeeper.single-node"));
    }

    static boolean forgetsSeats(SeatkeeperProperties properties) {
        return properties.singleNode() && !properties.temporary() && properties.dataDir() == null;
    }

    private static List<String> given(List<String> addresses) {
        return addresses == null
                ? List.of()
                : addresses.stream().filter(StringUtils::hasText).toList();
    }

    private static Seatkeeper remote(List<String> endpoints, SeatkeeperProperties properties) {
        Path caCert = properties.caCert() == null ? null : Path.of(properties.caCert());
        if (properties.tokenFile() == null) {
            return Seatkeeper.remote(endpoints, properties.token(), caCert);
        }
        if (properties.token() != null) {
            throw new SetupException("Give only one of seatkeeper.token and seatkeeper.token-file");
        }
        try {
            return Seatkeeper.remoteWithTokenFile(endpoints, Path.of(properties.tokenFile()), caCert);
        } catch (UncheckedIOException e) {
            throw new UncheckedIOException("Cannot read seatkeeper.token-file: " + e.getCause(), e.getCause());
        }
    }
}
