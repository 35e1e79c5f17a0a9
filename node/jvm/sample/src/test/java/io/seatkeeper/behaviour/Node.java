package io.seatkeeper.behaviour;

import io.seatkeeper.client.Seatkeeper;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.springframework.util.FileSystemUtils;

/** A node that apps call over HTTP, and that a test can stop and start again. */
final class Node implements AutoCloseable {
    final String address = freeAddress();
    final String peerAddress = freeAddress();
    private final Path data;
    Seatkeeper client;

    Node() {
        try {
            data = Files.createTempDirectory("seatkeeper-test-");
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        start();
    }

    static String freeAddress() {
        try (ServerSocket socket = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            return "127.0.0.1:" + socket.getLocalPort();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    List<String> asEndpoint() {
        return List.of("seatkeeper.endpoints=" + address);
    }

    /** The app embeds a node with no vote, which outlives this one and loses its quorum with it. */
    List<String> asPeer() {
        return List.of(
                "seatkeeper.name=app",
                "seatkeeper.role=learner",
                "seatkeeper.peer-listen=" + freeAddress(),
                "seatkeeper.peers=" + peerAddress,
                "seatkeeper.data-dir=" + data.resolve("app"));
    }

    void start() {
        client = Seatkeeper.embedded(
                Map.of("data_dir", data.resolve("node").toString(), "listen", address, "peer_listen", peerAddress));
    }

    void stop() {
        client.close();
    }

    @Override
    public void close() {
        stop();
        FileSystemUtils.deleteRecursively(data.toFile());
    }
}
