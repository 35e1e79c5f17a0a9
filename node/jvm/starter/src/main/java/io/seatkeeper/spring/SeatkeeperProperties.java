package io.seatkeeper.spring;

import java.lang.reflect.RecordComponent;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import org.springframework.boot.context.properties.ConfigurationProperties;
import org.springframework.boot.context.properties.bind.ConstructorBinding;
import org.springframework.boot.context.properties.bind.DefaultValue;
import org.springframework.util.ReflectionUtils;

/**
 * The starter's settings, and then each flag of the node.
 *
 * @param enabled With false the starter does nothing, and each instance has Spring's own limit.
 * @param singleNode Runs alone, as the only instance of the app. Without a data directory it forgets its seats when it stops.
 * @param temporary For tests: runs a cluster of one that is deleted when it stops, whatever the other properties say.
 * @param endpoints The API addresses of nodes that run beside the app, in place of an embedded one.
 * @param token The app token or the admin token of those nodes.
 * @param tokenFile Reads that token from the first line of a file, again when it changes.
 * @param caCert The PEM authorities that sign those nodes' certificates. The default is the JVM's own.
 * @param holder Whether this JVM's seats end with it. The default is true, unless Spring Session or persistent sessions are in use.
 * @param holderTtl How long the seats of a killed JVM stay taken, from 2s to 1h.
 * @param name What people call this node. The default is its stored name, or else its peer address.
 * @param dataDir Where it keeps its log and snapshot. The default is ./seatkeeper-data.
 * @param listen Where it serves the HTTP API, the metrics and the admin page, as host:port. The default is nowhere.
 * @param peerListen Where it listens for other nodes. The default is 127.0.0.1:7200.
 * @param advertise The peer address that other nodes dial. The default is the one it listens on.
 * @param peers The nodes that found the cluster and that others join through; the same on every node.
 * @param role voter, or learner to never get a vote. The default is voter.
 * @param joinOnly Join a cluster, and never found one.
 * @param leaveOnExit Hand over the vote and leave the cluster when the app stops.
 * @param readLease Answer checks from memory under a lease, which trusts this machine's clock to run on. The default is on.
 * @param appToken Opens the HTTP calls on sessions.
 * @param appTokenFile Reads app tokens from a file, one a line, again when it changes.
 * @param adminToken Opens every HTTP call.
 * @param adminTokenFile Reads admin tokens from a file, one a line, again when it changes.
 * @param clusterSecret What nodes show each other; the same on every node.
 * @param clusterSecretFile Reads cluster secrets from a file, one a line, again when it changes. The first is sent.
 * @param tlsCert The PEM certificate chain of the API port, read again when it changes.
 * @param tlsKey The PEM private key of the API port.
 * @param peerTlsCert The PEM certificate chain shown to peers, read again when it changes.
 * @param peerTlsKey The PEM private key of the peer certificate.
 * @param peerTlsCa The PEM authorities that sign peers' certificates.
 * @param authCookie The cookie that holds the session id on /v1/auth. The default is session.
 * @param heartbeat How often a leader is heard from; more than a round trip plus a sync. The default is 100ms.
 * @param electionTimeout About how long a leader may be silent; at least four heartbeats. The default is 750ms.
 * @param replaceVoterAfter How long a voter may be dead before a learner takes its vote. The default is 5m.
 * @param forgetLearnerAfter How long a learner may be dead before it is forgotten. The default is 1h.
 * @param snapshotEvery The most log entries between snapshots. The default is 100000.
 * @param maxPendingCalls How many writes, and how many reads, may wait. The default is 4096.
 * @param clusterName What people call the cluster. Nodes with different names never talk to each other.
 * @param bootstrapExpect Found a cluster once this many empty nodes are seen. The peers may then be one name for all.
 * @param peerTlsOptional Also talk to peers without TLS, while it is being turned on node by node.
 * @param authWhenUnavailable fail, or last_known to have /v1/auth pass sessions last known as active when there is no quorum.
 */
@ConfigurationProperties(prefix = "seatkeeper", ignoreUnknownFields = false)
public record SeatkeeperProperties(
        @DefaultValue("true") boolean enabled,
        boolean singleNode,
        boolean temporary,
        List<String> endpoints,
        String token,
        String tokenFile,
        String caCert,
        Boolean holder,
        @DefaultValue("30s") Duration holderTtl,
        String name,
        String dataDir,
        String listen,
        String peerListen,
        String advertise,
        List<String> peers,
        String role,
        Boolean joinOnly,
        Boolean leaveOnExit,
        Boolean readLease,
        String appToken,
        String appTokenFile,
        String adminToken,
        String adminTokenFile,
        String clusterSecret,
        String clusterSecretFile,
        String tlsCert,
        String tlsKey,
        String peerTlsCert,
        String peerTlsKey,
        String peerTlsCa,
        String authCookie,
        Duration heartbeat,
        Duration electionTimeout,
        Duration replaceVoterAfter,
        Duration forgetLearnerAfter,
        Long snapshotEvery,
        Long maxPendingCalls,
        String clusterName,
        Integer bootstrapExpect,
        Boolean peerTlsOptional,
        String authWhenUnavailable) {
    private static final Set<String> STARTER_OWN = Set.of(
            "enabled", "singleNode", "temporary", "endpoints", "token", "tokenFile", "caCert", "holder", "holderTtl");

    @ConstructorBinding
    public SeatkeeperProperties {}

    /** For programs that were written against 0.1.1. It leaves the later settings unset. */
    public SeatkeeperProperties(
            boolean enabled,
            boolean singleNode,
            boolean temporary,
            List<String> endpoints,
            String token,
            String tokenFile,
            String caCert,
            Boolean holder,
            Duration holderTtl,
            String name,
            String dataDir,
            String listen,
            String peerListen,
            String advertise,
            List<String> peers,
            String role,
            Boolean joinOnly,
            Boolean leaveOnExit,
            Boolean readLease,
            String appToken,
            String appTokenFile,
            String adminToken,
            String adminTokenFile,
            String clusterSecret,
            String clusterSecretFile,
            String tlsCert,
            String tlsKey,
            String peerTlsCert,
            String peerTlsKey,
            String peerTlsCa,
            String authCookie,
            Duration heartbeat,
            Duration electionTimeout,
            Duration replaceVoterAfter,
            Duration forgetLearnerAfter,
            Long snapshotEvery,
            Long maxPendingCalls) {
        this(
                enabled,
                singleNode,
                temporary,
                endpoints,
                token,
                tokenFile,
                caCert,
                holder,
                holderTtl,
                name,
                dataDir,
                listen,
                peerListen,
                advertise,
                peers,
                role,
                joinOnly,
                leaveOnExit,
                readLease,
                appToken,
                appTokenFile,
                adminToken,
                adminTokenFile,
                clusterSecret,
                clusterSecretFile,
                tlsCert,
                tlsKey,
                peerTlsCert,
                peerTlsKey,
                peerTlsCa,
                authCookie,
                heartbeat,
                electionTimeout,
                replaceVoterAfter,
                forgetLearnerAfter,
                snapshotEvery,
                maxPendingCalls,
                null,
                null,
                null,
                null);
    }

    /** Returns the node's settings that are given, by the keys of its config file. */
    Map<String, String> nodeSettings() {
        Map<String, String> settings = new LinkedHashMap<>();
        for (RecordComponent component : SeatkeeperProperties.class.getRecordComponents()) {
            Object value = ReflectionUtils.invokeMethod(component.getAccessor(), this);
            if (value != null && !List.of().equals(value) && !STARTER_OWN.contains(component.getName())) {
                settings.put(component.getName().replaceAll("[A-Z]", "_$0").toLowerCase(Locale.ROOT), text(value));
            }
        }
        return settings;
    }

    private static String text(Object value) {
        if (value instanceof List<?> items) {
            return items.stream().map(String::valueOf).collect(Collectors.joining(","));
        }
        return value instanceof Duration span ? span.toMillis() + "ms" : value.toString();
    }

    /** It leaves out the values, some of which are secrets. */
    @Override
    public String toString() {
        return "SeatkeeperProperties" + nodeSettings().keySet();
    }
}
