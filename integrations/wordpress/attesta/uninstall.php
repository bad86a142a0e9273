<?php
/**
 * Removes all that the plugin has stored, on every site.
 *
 * @package Attesta
 */

declare( strict_types = 1 );

namespace Attesta;

defined( 'WP_UNINSTALL_PLUGIN' ) || exit;

/** Removes the current site's settings, key, transients and links. */
function uninstall_site(): void {
	global $wpdb;

	delete_option( 'attesta_settings' );
	delete_option( 'attesta_key' );
	// A persistent object cache holds this one outside the database. The others expire within minutes.
	delete_transient( 'attesta_access_token' );

	foreach ( array( '_transient_attesta_', '_transient_timeout_attesta_' ) as $prefix ) {
		$names = $wpdb->get_col(
			$wpdb->prepare( "SELECT option_name FROM {$wpdb->options} WHERE option_name LIKE %s", $wpdb->esc_like( $prefix ) . '%' )
		);
		array_map( 'delete_option', $names );
	}

	$links = $wpdb->esc_like( $wpdb->get_blog_prefix() . 'attesta_link_' ) . '%';
	foreach ( (array) $wpdb->get_col( $wpdb->prepare( "SELECT meta_key FROM {$wpdb->usermeta} WHERE meta_key LIKE %s", $links ) ) as $key ) {
		delete_metadata( 'user', 0, $key, '', true );
	}
}

if ( is_multisite() ) {
	foreach ( (array) get_sites( array( 'number' => 0 ) ) as $attesta_site ) {
		switch_to_blog( (int) $attesta_site->blog_id );
		uninstall_site();
		restore_current_blog();
	}
} else {
	uninstall_site();
}
