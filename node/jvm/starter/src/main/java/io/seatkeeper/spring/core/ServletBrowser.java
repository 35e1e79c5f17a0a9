package io.seatkeeper.spring.core;

import jakarta.servlet.http.Cookie;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import org.springframework.http.HttpHeaders;
import org.springframework.http.ResponseCookie;
import org.springframework.web.util.WebUtils;

/** A client of the servlet stack. The response is null where none is at hand, and no cookie is then set. */
public record ServletBrowser(HttpServletRequest request, HttpServletResponse response) implements Browser {
    @Override
    public String address() {
        return request.getRemoteAddr();
    }

    @Override
    public boolean isSecure() {
        return request.isSecure();
    }

    @Override
    public String cookie(String name) {
        Cookie cookie = WebUtils.getCookie(request, name);
        return cookie == null ? null : cookie.getValue();
    }

    @Override
    public void setCookie(ResponseCookie cookie) {
        if (response != null) {
            response.addHeader(HttpHeaders.SET_COOKIE, cookie.toString());
        }
    }
}
