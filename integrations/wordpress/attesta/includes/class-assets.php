<?php
/**
 * Scripts and styles.
 *
 * @package Attesta
 */

declare( strict_types = 1 );

namespace Attesta;

defined( 'ABSPATH' ) || exit;

/** Registers them. A page loads them only if it has a card. */
final class Assets {

	public const CARD = 'attesta-card';

	public const ADMIN = 'attesta-admin';

	private const EDITOR = 'attesta-editor';

	/** Adds the hooks. */
	public static function register(): void {
		add_action( 'init', array( self::class, 'declare' ), 9 );
		add_action( 'enqueue_block_editor_assets', array( self::class, 'inform_editor' ) );
	}

	/** Declares the handles, some of which the blocks' block.json name. */
	public static function declare(): void {
		$folder = plugins_url( 'assets', PLUGIN_FILE );
		wp_register_style( self::CARD, "$folder/card.css", array(), VERSION );
		wp_register_script( self::CARD, "$folder/card.js", array(), VERSION, true );
		wp_register_style( self::ADMIN, "$folder/admin.css", array(), VERSION );
		wp_register_style( self::EDITOR, "$folder/editor.css", array( self::CARD ), VERSION );
		wp_register_script( self::EDITOR, "$folder/editor.js", array( 'wp-blocks', 'wp-block-editor', 'wp-components', 'wp-element', 'wp-i18n' ), VERSION, true );
		wp_set_script_translations( self::EDITOR, 'attesta', dirname( PLUGIN_FILE ) . '/languages' );
	}

	/** The card's words come from here, which spares visitors the wp-i18n script. */
	public static function enqueue_card(): void {
		wp_enqueue_style( self::CARD );
		if ( wp_script_is( self::CARD ) ) {
			return;
		}
		wp_enqueue_script( self::CARD );
		// Not an attribute of the card: any author can write markup that looks like one, and the script trusts the answers.
		wp_add_inline_script( self::CARD, 'var attestaEndpoint = ' . (string) wp_json_encode( admin_url( 'admin-ajax.php', 'relative' ) ) . ';', 'before' );
		wp_localize_script(
			self::CARD,
			'attestaWords',
			array(
				'loading'     => __( 'One moment…', 'attesta' ),
				'scan'        => __( 'Scan this code with your wallet.', 'attesta' ),
				'open'        => __( 'Continue in the wallet on this device.', 'attesta' ),
				'opened'      => __( 'Continue in your wallet.', 'attesta' ),
				'answered'    => __( 'Your wallet will now bring you back here.', 'attesta' ),
				'thisDevice'  => __( 'Use a wallet on this device', 'attesta' ),
				'otherDevice' => __( 'Show a QR code', 'attesta' ),
				'retry'       => __( 'Try again', 'attesta' ),
				'offline'     => __( 'The site could not be reached. Please check your connection.', 'attesta' ),
				'stale'       => __( 'You are verified, but the content could not be loaded. Please reload the page.', 'attesta' ),
			)
		);
	}

	/** Tells the editor which queries and offers there are. */
	public static function inform_editor(): void {
		$choices = array(
			'queries' => array_column( Gate_Rule::all(), 'query' ),
			'offers'  => array_column( Offer::all(), 'id' ),
		);
		wp_localize_script( self::EDITOR, 'attestaChoices', $choices );
	}
}
