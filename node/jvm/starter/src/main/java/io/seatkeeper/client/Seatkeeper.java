package io.seatkeeper.client;

import com.grack.nanojson.JsonObject;
import com.grack.nanojson.JsonWriter;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.URLEncoder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import org.springframework.util.FileSystemUtils;

/**
 * The calls on sessions, through a node in this JVM or nodes beside it. It is safe for many threads.
 *
 * <p>Every call is linearizable. It blocks unless it returns a future, and never holds a virtual thread's carrier.
 * Without a quorum it throws {@link UnavailableException} within seconds. Over HTTP, those that are marked need the
 * admin token.
 */
public final class Seatkeeper implements AutoCloseable {
    private static final int PAGE_SIZE = 1_000;

    private static final int CALLBACK_THREADS = 64;

    private final Transport transport;
    /** The app's code runs here and not on the transport's threads. Its queue holds one task for each future at most. */
    private final ThreadPoolExecutor callbacks = new ThreadPoolExecutor(
            CALLBACK_THREADS, CALLBACK_THREADS, 10, TimeUnit.SECONDS, new LinkedBlockingQueue<>(), task -> {
                Thread thread = new Thread(task, "seatkeeper-callback");
                thread.setDaemon(true);
                return thread;
            });

    private Seatkeeper(Transport transport) {
        this.transport = transport;
        callbacks.allowCoreThreadTimeOut(true);
    }

    /** Starts a node in this JVM. The settings have the keys of the config file. It does not wait for a quorum. */
    public static Seatkeeper embedded(Map<String, String> settings) {
        return new Seatkeeper(new EmbeddedTransport(settings, () -> {}));
    }

    /** Starts a cluster of one on a free port, in a directory that is deleted when it is closed. */
    public static Seatkeeper temporary(Map<String, String> settings) {
        try {
            Path directory = Files.createTempDirectory("seatkeeper-");
            Runnable delete = () -> FileSystemUtils.deleteRecursively(directory.toFile());
            Map<String, String> all = new HashMap<>(settings);
            all.put("data_dir", directory.toString());
            all.putIfAbsent("peer_listen", "127.0.0.1:0");
            try {
                return new Seatkeeper(new EmbeddedTransport(all, delete));
            } catch (RuntimeException e) {
                delete.run();
                throw e;
            }
        } catch (IOException e) {
            throw new UncheckedIOException("cannot make a temporary directory", e);
        }
    }

    /**
     * Calls nodes that run elsewhere.
     *
     * @param endpoints their API addresses, each as {@code host:port} or a URL
     * @param token the app token or the admin token, or null
     * @param caCert a PEM file of the authorities to trust, or null for the JVM's own
     */
    public static Seatkeeper remote(List<String> endpoints, String token, Path caCert) {
        if (token != null && !TokenFile.isToken(token)) {
            throw new IllegalArgumentException("the token must be visible ASCII, and not empty");
        }
        return new Seatkeeper(new HttpTransport(new Endpoints(endpoints, () -> token, caCert)));
    }

    /**
     * Like {@link #remote}, with the first token of a file that holds one a line. A change of the file is taken up
     * within a second. While it is empty or unreadable, the old token is sent and a warning is logged.
     */
    public static Seatkeeper remoteWithTokenFile(List<String> endpoints, Path tokenFile, Path caCert) {
        return new Seatkeeper(new HttpTransport(new Endpoints(endpoints, new TokenFile(tokenFile), caCert)));
    }

    /** Gives a login a seat, ending others if its policy says so, or refuses it. It can be sent again safely. */
    public Admission admit(Login login) {
        return admitWithDetails(login).admission();
    }

    /** Like {@link #admit}, and also says which limits the login exceeded, and which of its fields were ignored. */
    public Decision admitWithDetails(Login login) {
        return send("POST", "/v1/sessions", login.json()).decision();
    }

    /**
     * Changes an active session, or is refused at a limit and changes nothing. It can be sent again safely.
     *
     * @throws SeatkeeperException with the code {@code session_ended} or {@code session_unknown} if it is not active
     */
    public Decision update(Update update) {
        return send("POST", "/v1/sessions/update", update.json()).decision();
    }

    /** Says whether a session is active, and counts that as a use of it. */
    public Status check(String sessionId) {
        return Futures.await(transport.check(sessionId, WhenUnavailable.FAIL)).status();
    }

    /** A check that does not block. An embedded node that holds a lease returns a future that is complete already. */
    public CompletableFuture<LastKnown> checkAsync(String sessionId, WhenUnavailable whenUnavailable) {
        return Futures.handOver(transport.check(sessionId, whenUnavailable), callbacks);
    }

    /**
     * Keeps a session in use, through rotations, and completes with why it ended. That is at once if it is not active.
     * With {@link WhenUnavailable#FAIL} it fails when an outage has lasted some seconds, since an ending could then go
     * unnoticed. Cancel the future when the wait is no longer needed, or the session never times out.
     */
    public CompletableFuture<Status> watch(String sessionId, WhenUnavailable whenUnavailable) {
        return Futures.handOver(transport.watch(sessionId, whenUnavailable), callbacks);
    }

    /**
     * Like {@link #check}, but without a quorum it answers from a node's memory. <b>A stale session may have ended
     * since.</b> It still throws {@link UnavailableException} for an id that the node does not know.
     */
    public LastKnown checkOrLastKnown(String sessionId) {
        return Futures.await(transport.check(sessionId, WhenUnavailable.LAST_KNOWN));
    }

    /**
     * For an unknown id, returns the time since which every ending is still remembered. A token that was issued before
     * that may have been evicted, so it must not be admitted on first sight. Empty if the id is known.
     */
    public Optional<Instant> rememberedSince(String sessionId) {
        Answer answer = send("POST", "/v1/sessions/check", Map.of("session_id", sessionId, "touch", false));
        if (answer.sessionStatus() != Status.UNKNOWN) {
            return Optional.empty();
        }
        Instant since = Answer.time(answer.json(), "remembered_since");
        if (since == null) {
            throw new SeatkeeperException(
                    "upgrade_incomplete", "the node runs a release that does not say; upgrade it", null);
        }
        return Optional.of(since);
    }

    /** Gives a session a new id. Returns {@link Status#ACTIVE}, or what has become of one of the two ids. */
    public Status rotate(String sessionId, String newSessionId) {
        Status status = send(
                        "POST", "/v1/sessions/rotate", Map.of("session_id", sessionId, "new_session_id", newSessionId))
                .sessionStatus();
        if (status == Status.ACTIVE) {
            transport.rotated(sessionId, newSessionId);
        }
        return status;
    }

    /** Ends a session at its user's wish. An unknown id is recorded as ended. */
    public void logout(String sessionId) {
        send("POST", "/v1/sessions/logout", Map.of("session_id", sessionId)).success();
    }

    /** Ends anybody's session, through any rotations, and says whether it was active. */
    public boolean revoke(Handle handle) {
        return send("DELETE", "/v1/sessions/" + handle, Map.of()).success().getLong("ended_count") > 0;
    }

    /** Like {@link #revoke}, for a handle that a user supplied. Nothing ends unless the session is that principal's. */
    public boolean revokeOwn(String principal, Handle handle) {
        Answer answer = send("DELETE", "/v1/sessions/" + handle + "?principal=" + encode(principal), Map.of());
        return !answer.is("session_unknown") && answer.success().getLong("ended_count") > 0;
    }

    /** Ends a principal's sessions but the one named, which may be null. Returns how many ended. */
    public long revokeAll(String principal, Handle except) {
        return revokeWhere("principal=" + encode(principal) + (except == null ? "" : "&except=" + except));
    }

    /** Ends the sessions of all principals that have a tag, and returns how many. */
    public long revokeTagged(String tag) {
        return revokeWhere("tag=" + encode(tag));
    }

    /** Ends a pool's sessions, and returns how many. Admin. */
    public long revokePool(String pool) {
        return revokeWhere("pool=" + encode(pool));
    }

    /** Ends every session of the cluster, and returns how many. Admin. */
    public long revokeEverything() {
        return revokeWhere("all=true");
    }

    /** Erases a principal's sessions, override, devices, named seats and events. Returns how many sessions ended. Admin. */
    public long erase(String principal) {
        return deleteOnce("/v1/principals?principal=" + encode(principal))
                .success()
                .getLong("ended_count");
    }

    /** Returns the session of this very handle, active or ended. It does not count as a use. */
    public Optional<Listed> session(Handle handle) {
        Answer answer = send("GET", "/v1/sessions/" + handle, Map.of());
        return answer.is("session_unknown")
                ? Optional.empty()
                : Optional.of(Answer.listed(Answer.object(answer.success(), "session")));
    }

    /** Returns the session of this very handle with its tags, if it is active. It does not count as a use. */
    public Optional<SessionDetails> sessionDetails(Handle handle) {
        Answer answer = send("GET", "/v1/sessions/" + handle, Map.of());
        if (answer.sessionStatus() != Status.ACTIVE) {
            return Optional.empty();
        }
        return Optional.of(Answer.sessionDetails(Answer.object(answer.success(), "session")));
    }

    /** Returns a principal's active sessions, in admission order. */
    public List<Session> sessions(String principal) {
        return all("/v1/sessions?principal=" + encode(principal) + "&", "sessions", Answer::session);
    }

    /** Returns a principal's active sessions and remembered endings, in admission order. */
    public List<Listed> sessionsIncludingEnded(String principal) {
        return all("/v1/sessions?include_ended=true&principal=" + encode(principal) + "&", "sessions", Answer::listed);
    }

    /** Returns a pool's active sessions, in admission order. Admin. */
    public List<Session> poolSessions(String pool) {
        return all("/v1/sessions?pool=" + encode(pool) + "&", "sessions", Answer::session);
    }

    /** Returns the active sessions that have a tag, in admission order. */
    public List<Session> taggedSessions(String tag) {
        return all("/v1/sessions?tag=" + encode(tag) + "&", "sessions", Answer::session);
    }

    /** Returns a principal's devices that have a counted session or still count without one. */
    public List<KnownDevice> devices(String principal) {
        return all("/v1/devices?principal=" + encode(principal) + "&", "devices", Answer::device);
    }

    /** Stops a device from counting and ends its session, and says whether the principal had it. */
    public boolean releaseDevice(String principal, String device) {
        return released("/v1/devices?principal=" + encode(principal) + "&device=" + encode(device));
    }

    /** Stores a pool's limits, in place of all that is stored of it. Admin. */
    public void putPool(String name, StoredPool pool) {
        send("PUT", "/v1/pools/" + encode(name), pool.json()).success();
    }

    /** Returns a stored pool, and how full it is. Admin. */
    public Optional<PoolStatus> pool(String name) {
        Answer answer = send("GET", "/v1/pools/" + encode(name), Map.of());
        return answer.isAbsent() ? Optional.empty() : Optional.of(Answer.pool(answer.success()));
    }

    /** Deletes what is stored of a pool, which frees its named seats, and says whether anything was. Admin. */
    public boolean deletePool(String name) {
        Answer answer = send("DELETE", "/v1/pools/" + encode(name), Map.of());
        return !answer.isAbsent() && answer.success().has("deleted");
    }

    /** Returns the principals that have a seat in a pool. Admin. */
    public List<PoolPrincipal> poolPrincipals(String pool) {
        return all("/v1/pools/" + encode(pool) + "/principals?", "principals", Answer::poolPrincipal);
    }

    /** Frees a principal's seat in a pool and ends its sessions there, and says whether it had one. Admin. */
    public boolean releaseSeat(String pool, String principal) {
        return released("/v1/pools/" + encode(pool) + "/principals?principal=" + encode(principal));
    }

    /** Returns the usage of the whole cluster. Admin. */
    public Usage usage() {
        return Answer.usage(send("GET", "/v1/usage", Map.of()).success());
    }

    /** Returns the usage of the logins that named a policy. Admin. */
    public Usage policyUsage(String policy) {
        return Answer.usage(
                send("GET", "/v1/usage?policy=" + encode(policy), Map.of()).success());
    }

    /** Returns the usage of a pool. Admin. */
    public Usage poolUsage(String pool) {
        return Answer.usage(
                send("GET", "/v1/usage?pool=" + encode(pool), Map.of()).success());
    }

    /** Returns the principals that have an active session. Admin. */
    public List<String> principals() {
        return all("/v1/principals?", "principals", json -> json.getString("principal"));
    }

    /** Creates or replaces a policy. Admin. */
    public void putPolicy(String name, Policy policy) {
        send("PUT", "/v1/policies/" + encode(name), policy.json()).success();
    }

    /** Changes some fields of a policy in one step, so that nobody's change to another field is undone. Admin. */
    public void changePolicy(String name, PolicyChange change) {
        send("PATCH", "/v1/policies/" + encode(name), change.json()).success();
    }

    /** Deletes a policy, and says whether it existed. Admin. */
    public boolean deletePolicy(String name) {
        return deleted("/v1/policies/" + encode(name), "policy_unknown");
    }

    /** Gives a principal a limit that comes before that of any login or policy. Admin. */
    public void putOverride(String principal, Limit maxSessions) {
        send("PUT", "/v1/overrides?principal=" + encode(principal), Map.of("max_sessions", maxSessions.json()))
                .success();
    }

    /** Deletes a principal's own limit, and says whether there was one. Admin. */
    public boolean deleteOverride(String principal) {
        return deleted("/v1/overrides?principal=" + encode(principal), "not_found");
    }

    /** Makes or renews a holder, and returns its generation. If that has changed, its sessions have ended. */
    public long putHolder(String name, Duration ttl) {
        return send("PUT", "/v1/holders/" + encode(name), Map.of("ttl", Login.timeout(ttl)))
                .success()
                .getLong("generation");
    }

    /** Ends a holder and its sessions, and says whether it existed. */
    public boolean deleteHolder(String name) {
        return deleted("/v1/holders/" + encode(name), "holder_unknown");
    }

    /** Returns if calls can be served now, and throws with the reason otherwise. */
    public void requireReady() {
        text("/readyz");
    }

    /** Returns why the embedded node has stopped by itself, as when its disk has failed. It serves no call after that. */
    public Optional<String> failure() {
        return transport.failure();
    }

    /** Returns one node's metrics, in Prometheus's text format. */
    public String metrics() {
        return text("/metrics");
    }

    /** Stops an embedded node, and releases its ports and files. Later calls fail as unavailable. */
    @Override
    public void close() {
        transport.close();
    }

    private Answer send(String method, String target, Map<String, ?> body) {
        return Futures.await(
                transport.call(method, target, body.isEmpty() ? "" : JsonWriter.string(body), Transport.Repeat.SAFE));
    }

    private String text(String path) {
        Answer answer = send("GET", path, Map.of());
        if (answer.status() != 200) {
            answer.success();
        }
        return answer.text();
    }

    private long revokeWhere(String query) {
        return deleteOnce("/v1/sessions?" + query).success().getLong("ended_count");
    }

    private boolean released(String target) {
        Answer answer = deleteOnce(target);
        return !answer.isAbsent() && answer.success().has("deleted");
    }

    /** Sent twice, such a call would also end the sessions that came in between. */
    private Answer deleteOnce(String target) {
        return Futures.await(transport.call("DELETE", target, "", Transport.Repeat.NEVER));
    }

    private boolean deleted(String target, String codeIfAbsent) {
        Answer answer = send("DELETE", target, Map.of());
        return !answer.is(codeIfAbsent) && answer.success().has("deleted");
    }

    private <T> List<T> all(String target, String field, Function<JsonObject, T> read) {
        List<T> items = new ArrayList<>();
        for (String after = ""; after != null; ) {
            JsonObject page = send("GET", target + "limit=" + PAGE_SIZE + "&after=" + encode(after), Map.of())
                    .success();
            items.addAll(Answer.list(page, field, read));
            after = page.getString("next");
        }
        return items;
    }

    /** In a path, a plus sign is no space. */
    private static String encode(String text) {
        return URLEncoder.encode(text, StandardCharsets.UTF_8).replace("+", "%20");
    }
}
