package io.seatkeeper.spring.core;

import java.net.InetSocketAddress;
import org.springframework.http.HttpCookie;
import org.springframework.http.ResponseCookie;
import org.springframework.web.server.ServerWebExchange;

/** A client of the reactive stack. */
public record ReactiveBrowser(ServerWebExchange exchange) implements Browser {
    /** Behind a proxy, Spring gives the forwarded address as a name that it has not resolved. */
    @Override
    public String address() {
        InetSocketAddress remote = exchange.getRequest().getRemoteAddress();
        if (remote == null) {
            return null;
        }
        return remote.isUnresolved()
                ? remote.getHostString()
                : remote.getAddress().getHostAddress();
    }

    @Override
    public boolean isSecure() {
        return "https".equals(exchange.getRequest().getURI().getScheme());
    }

    @Override
    public String cookie(String name) {
        HttpCookie cookie = exchange.getRequest().getCookies().getFirst(name);
        return cookie == null ? null : cookie.getValue();
    }

    @Override
    public void setCookie(ResponseCookie cookie) {
        exchange.getResponse().getCookies().set(cookie.getName(), cookie);
    }
}
