package io.seatkeeper.behaviour;

import io.seatkeeper.client.Handle;
import java.net.URI;
import java.net.URLEncoder;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.stream.Collectors;

/** Keeps cookies, and follows no redirect. An answer is its status, and then its redirect's path or its body. */
final class Browser {
    static final HttpClient HTTP = HttpClient.newBuilder()
            .proxy(HttpClient.Builder.NO_PROXY)
            .version(HttpClient.Version.HTTP_1_1)
            .build();

    final Map<String, String> cookies = new LinkedHashMap<>();
    final String site;
    HttpResponse<String> last;

    Browser(String site) {
        this.site = site;
    }

    String get(String path, String... headers) {
        HttpRequest.Builder request = HttpRequest.newBuilder(URI.create(site + path));
        return send(headers.length == 0 ? request : request.headers(headers));
    }

    String post(String path, String form, String... headers) {
        HttpRequest.Builder request = HttpRequest.newBuilder(URI.create(site + path))
                .header("Content-Type", "application/x-www-form-urlencoded")
                .POST(HttpRequest.BodyPublishers.ofString(form));
        return send(headers.length == 0 ? request : request.headers(headers));
    }

    String postJson(String path, String json) {
        return send(HttpRequest.newBuilder(URI.create(site + path))
                .header("Content-Type", "application/json")
                .POST(HttpRequest.BodyPublishers.ofString(json)));
    }

    /** Returns only the status. */
    int withToken(String token) {
        get("/me", "Authorization", "Bearer " + token);
        return last.statusCode();
    }

    /** Returns a second browser with the cookies that this one has now. */
    Browser copy() {
        Browser copy = new Browser(site);
        copy.cookies.putAll(cookies);
        return copy;
    }

    String cookieHeader() {
        return cookies.entrySet().stream().map(Object::toString).collect(Collectors.joining("; "));
    }

    String logIn(String name) {
        return post(
                "/login",
                "password=password&remember-me=on&username=" + URLEncoder.encode(name, StandardCharsets.UTF_8));
    }

    String me() {
        return get("/me");
    }

    String sessionId() {
        return get("/id").substring("200 ".length());
    }

    Handle handle() {
        return Handle.of(sessionId());
    }

    private String send(HttpRequest.Builder request) {
        if (!cookies.isEmpty()) {
            request.header("Cookie", cookieHeader());
        }
        HttpResponse<String> response = HTTP.sendAsync(
                        request.timeout(Duration.ofSeconds(40)).build(), HttpResponse.BodyHandlers.ofString())
                .join();
        last = response;
        for (String line : response.headers().allValues("Set-Cookie")) {
            String[] pair = line.split(";", 2)[0].split("=", 2);
            cookies.compute(pair[0], (name, old) -> pair[1].isEmpty() ? null : pair[1]);
        }
        return response.statusCode() + " "
                + response.headers()
                        .firstValue("Location")
                        .map(to -> to.replace(site, "").replaceAll(";jsessionid=[\\w.]+", ""))
                        .orElse(response.body());
    }
}
