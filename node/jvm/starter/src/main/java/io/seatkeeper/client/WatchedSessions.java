package io.seatkeeper.client;

import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;

/** The sessions that are watched over HTTP: who waits for each, and when it is to be checked next. */
final class WatchedSessions implements EventStream.Listener {
    private static final int MAX_SESSIONS = 1_000_000;

    /** A check that is due. The id is null if the session was given its present one by another process. */
    record Due(Handle handle, String sessionId) {}

    private static final class Watched {
        private final IdentityHashMap<CompletableFuture<Status>, WhenUnavailable> waiters = new IdentityHashMap<>(1);
        private String sessionId;
        private long dueAt = System.nanoTime();
        private boolean isBeingChecked;
    }

    private final Map<Handle, Watched> sessions = new HashMap<>();
    private final IdentityHashMap<CompletableFuture<Status>, Handle> handles = new IdentityHashMap<>();

    synchronized CompletableFuture<Status> add(String sessionId, WhenUnavailable whenUnavailable) {
        if (sessions.size() >= MAX_SESSIONS) {
            return CompletableFuture.failedFuture(new UnavailableException("too many sessions are watched", null));
        }
        Handle handle = Handle.of(sessionId);
        CompletableFuture<Status> waiter = new CompletableFuture<>();
        Watched watched = sessions.computeIfAbsent(handle, absent -> new Watched());
        watched.sessionId = sessionId;
        watched.waiters.put(waiter, whenUnavailable);
        handles.put(waiter, handle);
        Futures.onComplete(waiter, (status, thrown) -> remove(waiter));
        return waiter;
    }

    synchronized boolean isEmpty() {
        return sessions.isEmpty();
    }

    /** Returns at most this many checks that are due. The caller reports each to {@link #checked} or ends it. */
    synchronized List<Due> takeDue(int atMost) {
        long now = System.nanoTime();
        List<Due> due = new ArrayList<>();
        for (Map.Entry<Handle, Watched> entry : sessions.entrySet()) {
            Watched watched = entry.getValue();
            if (due.size() < atMost && !watched.isBeingChecked && now - watched.dueAt >= 0) {
                watched.isBeingChecked = true;
                due.add(new Due(entry.getKey(), watched.sessionId));
            }
        }
        return due;
    }

    synchronized void checked(Handle handle, Duration nextIn) {
        Watched watched = sessions.get(handle);
        // After a gap the session is due again, since this check may have been answered before it.
        if (watched != null && watched.isBeingChecked) {
            watched.isBeingChecked = false;
            watched.dueAt = System.nanoTime() + nextIn.toNanos();
        }
    }

    @Override
    public synchronized void gap() {
        for (Watched watched : sessions.values()) {
            watched.isBeingChecked = false;
            watched.dueAt = System.nanoTime();
        }
    }

    @Override
    public void ended(Ending ending) {
        ended(ending.handle(), ending.reason(), ending.by());
    }

    synchronized void ended(Handle handle, Status reason, Handle by) {
        if (reason == Status.ROTATED && by != null) {
            follow(handle, by);
            return;
        }
        for (CompletableFuture<Status> waiter : waitersOf(handle)) {
            waiter.complete(reason);
        }
    }

    synchronized void rotated(String sessionId, String newSessionId) {
        Handle successor = Handle.of(newSessionId);
        follow(Handle.of(sessionId), successor);
        Watched watched = sessions.get(successor);
        if (watched != null) {
            watched.sessionId = newSessionId;
        }
    }

    synchronized void fail(Handle handle, Throwable cause) {
        for (CompletableFuture<Status> waiter : waitersOf(handle)) {
            waiter.completeExceptionally(cause);
        }
    }

    /** Fails the watches that made this choice for an outage. */
    synchronized void failAll(WhenUnavailable choice, UnavailableException cause) {
        List<CompletableFuture<Status>> failing = sessions.values().stream()
                .flatMap(watched -> watched.waiters.entrySet().stream())
                .filter(waiter -> waiter.getValue() == choice)
                .map(Map.Entry::getKey)
                .toList();
        for (CompletableFuture<Status> waiter : failing) {
            waiter.completeExceptionally(cause);
        }
    }

    private void follow(Handle handle, Handle successor) {
        Watched earlier = sessions.remove(handle);
        if (earlier == null) {
            return;
        }
        sessions.computeIfAbsent(successor, absent -> new Watched()).waiters.putAll(earlier.waiters);
        for (CompletableFuture<Status> waiter : earlier.waiters.keySet()) {
            handles.put(waiter, successor);
        }
    }

    /** Returns a copy, because completing a waiter removes it. */
    private List<CompletableFuture<Status>> waitersOf(Handle handle) {
        Watched watched = sessions.get(handle);
        return watched == null ? List.of() : List.copyOf(watched.waiters.keySet());
    }

    private synchronized void remove(CompletableFuture<Status> waiter) {
        Handle handle = handles.remove(waiter);
        Watched watched = sessions.get(handle);
        watched.waiters.remove(waiter);
        if (watched.waiters.isEmpty()) {
            sessions.remove(handle);
        }
    }
}
