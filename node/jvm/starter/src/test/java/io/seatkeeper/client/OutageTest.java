package io.seatkeeper.client;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;

import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

class OutageTest {
    @Test
    @Timeout(60)
    void withoutAQuorumOnlyASessionLastKnownAsActivePassesAndIsMarked(@TempDir Path directory) throws Exception {
        String address;
        try (ServerSocket free = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            address = "127.0.0.1:" + free.getLocalPort();
        }
        Map<String, String> settings =
                Map.of("data_dir", directory.toString(), "peer_listen", "127.0.0.1:0", "peers", address);
        try (Seatkeeper learner = Seatkeeper.embedded(settings)) {
            try (Seatkeeper voter = Seatkeeper.temporary(Map.of("peer_listen", address))) {
                voter.admit(new Login("alice", "old"));
                learner.admit(new Login("alice", "new"));
                assertEquals(new LastKnown(Status.ACTIVE, false), learner.checkOrLastKnown("new"));
            }
            assertThrows(UnavailableException.class, () -> learner.check("never"));
            assertEquals(new LastKnown(Status.ACTIVE, true), learner.checkOrLastKnown("new"));
            assertEquals(new LastKnown(Status.EVICTED, false), learner.checkOrLastKnown("old"));
            assertThrows(UnavailableException.class, () -> learner.checkOrLastKnown("never"));
        }
    }
}
