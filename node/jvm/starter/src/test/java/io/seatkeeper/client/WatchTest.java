package io.seatkeeper.client;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertInstanceOf;
import static org.junit.jupiter.api.Assertions.assertNotEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Executors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Watches and checks that do not block, in the node's own JVM and over HTTP. */
@Timeout(90)
class WatchTest {
    private final String address = freeAddress();
    private final Seatkeeper node = Seatkeeper.temporary(Map.of("listen", address));
    private final Seatkeeper remote = Seatkeeper.remote(List.of(freeAddress(), address), null, null);

    @AfterEach
    void stop() {
        remote.close();
        node.close();
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aWatchFollowsRotationsAndEndsWithTheReason(boolean overHttp) throws Exception {
        Seatkeeper client = overHttp ? remote : node;
        node.admit(new Login("alice", "first"));
        var ended = client.watch("first", WhenUnavailable.FAIL);
        assertEquals(Status.UNKNOWN, client.watch("never", WhenUnavailable.FAIL).get());
        node.rotate("first", "second");
        node.admit(new Login("alice", "third"));
        assertEquals(Status.EVICTED, ended.get());
        assertEquals(Status.EVICTED, client.watch("first", WhenUnavailable.FAIL).get());
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aWatchKeepsItsSessionInUseUntilItIsCancelled(boolean overHttp) throws Exception {
        Seatkeeper client = overHttp ? remote : node;
        node.admit(new Login("alice", "watched").idleTimeout(Duration.ofSeconds(4)));
        var watch = client.watch("watched", WhenUnavailable.FAIL);
        node.admit(new Login("bob", "idle").idleTimeout(Duration.ofSeconds(6)));
        awaitNoSessions("bob");
        assertEquals(1, node.sessions("alice").size());
        watch.cancel(false);
        awaitNoSessions("alice");
    }

    @Test
    void anOutageFailsAWatchUnlessItAskedForTheLastKnownAnswer() {
        node.admit(new Login("alice", "id"));
        var embedded = node.watch("id", WhenUnavailable.FAIL);
        var failing = remote.watch("id", WhenUnavailable.FAIL);
        var lasting = remote.watch("id", WhenUnavailable.LAST_KNOWN);
        node.close();
        for (var watch : List.of(embedded, failing)) {
            assertInstanceOf(
                    UnavailableException.class,
                    assertThrows(ExecutionException.class, watch::get).getCause());
        }
        assertFalse(lasting.isDone());
        assertEquals(Optional.empty(), node.failure());
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aCallbackMayMakeABlockingCall(boolean overHttp) throws Exception {
        Seatkeeper client = overHttp ? remote : node;
        node.admit(new Login("alice", "id"));
        assertEquals(
                new LastKnown(Status.ACTIVE, false),
                client.checkAsync("id", WhenUnavailable.FAIL).get());
        var afterwards = client.watch("id", WhenUnavailable.FAIL).thenApply(status -> client.sessions("alice"));
        node.logout("id");
        assertEquals(List.of(), afterwards.get());
    }

    @Test
    void callsFailCleanlyWhileTheNodeStops() throws Exception {
        var admitted = new CountDownLatch(20);
        var callers = Executors.newFixedThreadPool(4);
        var failures = IntStream.range(0, 4)
                .mapToObj(caller -> callers.submit(() -> assertThrows(UnavailableException.class, () -> {
                    for (int at = 0; at < 100_000; at++) {
                        node.admit(new Login("user-" + caller, caller + "-" + at));
                        admitted.countDown();
                    }
                })))
                .toList();
        admitted.await();
        node.close();
        for (var failure : failures) {
            assertNotEquals("the call got no answer", failure.get().getMessage());
        }
        callers.shutdown();
    }

    private void awaitNoSessions(String principal) throws InterruptedException {
        while (!node.sessions(principal).isEmpty()) {
            Thread.sleep(50);
        }
    }

    private static String freeAddress() {
        try (ServerSocket free = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            return "127.0.0.1:" + free.getLocalPort();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
