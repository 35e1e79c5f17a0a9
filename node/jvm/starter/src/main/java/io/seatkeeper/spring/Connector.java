package io.seatkeeper.spring;

import io.seatkeeper.client.Seatkeeper;
import io.seatkeeper.client.TextFile;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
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
            throw new IllegalStateException(
                    "Seatkeeper needs seatkeeper.peers, the peer addresses of the app's instances,"
                            + " or seatkeeper.endpoints, the addresses of nodes beside it. Otherwise each instance would keep a"
                            + " limit of its own. If there is only one instance, set seatkeeper.single-node=true");
        }
        if (ways > 1) {
            throw new IllegalStateException(
                    "Give only one of seatkeeper.peers, seatkeeper.endpoints and seatkeeper.single-node."
                            + " In a test, seatkeeper.temporary=true comes before all three");
        }
        if (!endpoints.isEmpty()) {
            Path caCert = properties.caCert() == null ? null : Path.of(properties.caCert());
            return Seatkeeper.remote(endpoints, token(properties), caCert);
        }
        return hasPeers || node.containsKey("data_dir") ? Seatkeeper.embedded(node) : Seatkeeper.temporary(node);
    }

    private static List<String> given(List<String> addresses) {
        return addresses == null
                ? List.of()
                : addresses.stream().filter(StringUtils::hasText).toList();
    }

    private static String token(SeatkeeperProperties properties) {
        if (properties.tokenFile() == null) {
            return properties.token();
        }
        if (properties.token() != null) {
            throw new IllegalStateException("Give only one of seatkeeper.token and seatkeeper.token-file");
        }
        try {
            return TextFile.read(Path.of(properties.tokenFile())).strip();
        } catch (IOException e) {
            throw new UncheckedIOException("Cannot read seatkeeper.token-file: " + e, e);
        }
    }
}
