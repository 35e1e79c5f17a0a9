package io.seatkeeper.client;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.condition.EnabledForJreRange;
import org.junit.jupiter.api.condition.JRE;
import org.junit.jupiter.api.io.TempDir;

/** The build gives this JVM one carrier thread. */
@EnabledForJreRange(min = JRE.JAVA_21)
class VirtualThreadsTest {
    @Test
    @Timeout(60)
    void callsThatWaitForAQuorumLeaveTheirCarrierToOthers(@TempDir Path directory) throws Exception {
        assertEquals("1", System.getProperty("jdk.virtualThreadScheduler.maxPoolSize"));
        var threads = (ExecutorService)
                Executors.class.getMethod("newVirtualThreadPerTaskExecutor").invoke(null);
        var settings = Map.of("data_dir", directory.toString(), "peer_listen", "127.0.0.1:0", "peers", "127.0.0.1:1");
        try (Seatkeeper alone = Seatkeeper.embedded(settings)) {
            var begun = new CountDownLatch(8);
            var waiting = IntStream.range(0, 8)
                    .mapToObj(at -> threads.submit(() -> {
                        begun.countDown();
                        return at % 2 == 0 ? alone.check("id") : alone.admit(new Login("alice", "id"));
                    }))
                    .toList();
            begun.await();
            threads.submit(() -> {}).get();
            assertTrue(waiting.stream().noneMatch(Future::isDone));
        }
    }
}
