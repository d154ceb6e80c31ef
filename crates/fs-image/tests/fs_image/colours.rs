use fs_image::image::codecs::png::PngEncoder;
use fs_image::image::{
    ColorType, DynamicImage, GenericImageView, ImageBuffer, ImageEncoder, LumaA, Rgb, Rgba,
    RgbaImage,
};
use fs_image::transform;
use moxcms::ColorProfile;

use crate::pictures::{FORMATS, assert_near, converted, holding, open, plain, png};

/// Three blocks of black: clear, a quarter opaque and opaque.
fn fading() -> RgbaImage {
    RgbaImage::from_fn(24, 8, |x, _| Rgba([0, 0, 0, [0, 64, 255][x as usize / 8]]))
}

fn with_profile(picture: &DynamicImage, profile: Vec<u8>) -> Vec<u8> {
    let mut file = Vec::new();
    let mut encoder = PngEncoder::new(&mut file);
    encoder.set_icc_profile(profile).unwrap();
    picture.write_with_encoder(encoder).unwrap();
    file
}

#[tokio::test]
async fn a_jpeg_shows_white_through_what_was_transparent() {
    let rgba = DynamicImage::from(fading());
    for picture in [rgba.to_rgba16().into(), rgba.to_luma_alpha8().into(), rgba] {
        let jpeg = converted(png(picture), "a.jpg").await;
        assert_near(&jpeg, (4, 4), [255, 255, 255, 255]);
        assert_near(&jpeg, (12, 4), [191, 191, 191, 255]);
        assert_near(&jpeg, (20, 4), [0, 0, 0, 255]);
    }
}

#[tokio::test]
async fn the_other_formats_keep_transparency_as_far_as_they_can() {
    for (path, faint) in [("a.png", 64), ("a.webp", 64), ("a.bmp", 64), ("a.gif", 0)] {
        let picture = converted(png(fading()), path).await;
        let alphas = [4, 12, 20].map(|x| picture.get_pixel(x, 4)[3]);
        assert_eq!(alphas, [0, faint, 255], "{path}");
    }
}

#[tokio::test]
async fn a_gif_of_many_colours_is_clear_only_where_its_source_is() {
    let source = RgbaImage::from_fn(128, 128, |x, y| match (x, y) {
        (127, 127) => Rgba([0; 4]),
        (33..96, 33..96) => Rgba([0, 0, 0, 255]),
        _ => Rgba([2 * x as u8, 2 * y as u8, 128, 255]),
    });
    let gif = converted(png(source.clone()), "a.gif").await;
    for (x, y, pixel) in gif.pixels() {
        let wanted = source.get_pixel(x, y);
        assert_eq!(pixel[3], wanted[3], "at {x}, {y}");
        let is_near = |channel: usize| pixel[channel].abs_diff(wanted[channel]) < 64;
        assert!((0..3).all(is_near), "{pixel:?} at {x}, {y}");
    }
}

#[tokio::test]
async fn every_kind_of_sample_can_be_scaled_into_every_format() {
    use ColorType::{L8, L16, La8, La16, Rgb16, Rgb32F, Rgba16, Rgba32F};
    let disk = holding(png(plain(8, 8, [0; 3]))).await;
    for colour in [L8, L16, La8, La16, Rgb16, Rgba16, Rgb32F, Rgba32F] {
        for (format, _) in FORMATS {
            let grey = plain(8, 8, [90; 3]);
            let edit = move |_| match colour {
                L8 => grey.to_luma8().into(),
                L16 => grey.to_luma16().into(),
                La8 => grey.to_luma_alpha8().into(),
                La16 => grey.to_luma_alpha16().into(),
                Rgb16 => grey.to_rgb16().into(),
                Rgba16 => grey.to_rgba16().into(),
                Rgb32F => grey.to_rgb32f().into(),
                _ => grey.to_rgba32f().into(),
            };
            let work = transform(&disk, "in", "out").edit(edit).fit(4, 4);
            work.format(format).await.unwrap();
            assert_near(&open(&disk, "out").await, (2, 2), [90, 90, 90, 255]);
        }
    }
}

#[tokio::test]
async fn a_png_keeps_sixteen_bits_and_grey() {
    let deep = DynamicImage::from(ImageBuffer::from_pixel(4, 4, Rgb([1u16, 258, 65_534])));
    let grey = DynamicImage::from(ImageBuffer::from_pixel(4, 4, LumaA([7u16, 300])));
    for picture in [deep, grey] {
        assert_eq!(converted(png(picture.clone()), "a.png").await, picture);
    }
}

#[tokio::test]
async fn a_wide_colour_profile_is_converted_to_srgb() {
    let picture = plain(8, 8, [200, 100, 50]);
    let alpha = DynamicImage::from(picture.to_rgba8());
    for picture in [
        alpha.to_rgba16().into(),
        picture.to_rgb16().into(),
        alpha,
        picture,
    ] {
        let profile = ColorProfile::new_display_p3().encode().unwrap();
        let result = converted(with_profile(&picture, profile), "a.png").await;
        // By the matrix from Display P3 to sRGB.
        assert_near(&result, (4, 4), [215, 93, 31, 255]);
    }
}

#[tokio::test]
async fn a_profile_that_is_broken_or_does_not_fit_is_ignored() {
    let picture = plain(8, 8, [200, 100, 50]);
    let grey = ColorProfile::new_gray_with_gamma(1.0).encode().unwrap();
    for profile in [b"no profile".to_vec(), grey] {
        assert_eq!(
            converted(with_profile(&picture, profile), "a.png").await,
            picture
        );
    }
}

#[tokio::test]
async fn a_cmyk_jpeg_becomes_rgb() {
    let segment =
        |marker, content: &[u8]| [&[0xFF, marker, 0, content.len() as u8 + 2], content].concat();
    // Each table has one code of one bit: a difference of 8 bits, and the end of a block.
    let table = |class, symbol| segment(0xC4, &[&[class, 1][..], &[0; 15], &[symbol]].concat());
    // Adobe stores ink inverted, so 255 is none. This is full magenta and yellow.
    let (none, full) = ("0111111110", "0000000000");
    let bits = [none, full, full, none].concat();
    let scan = bits
        .as_bytes()
        .chunks(8)
        .map(|bits| bits.iter().fold(0, |byte, bit| byte << 1 | (bit - b'0')));
    let file = [
        vec![0xFF, 0xD8],
        segment(0xEE, b"Adobe\0\x64\0\0\0\0\0"),
        segment(0xDB, &[&[0][..], &[4; 64]].concat()),
        segment(
            0xC0,
            &[
                8, 0, 8, 0, 8, 4, 1, 0x11, 0, 2, 0x11, 0, 3, 0x11, 0, 4, 0x11, 0,
            ],
        ),
        table(0x00, 8),
        table(0x10, 0),
        segment(0xDA, &[4, 1, 0, 2, 0, 3, 0, 4, 0, 0, 63, 0]),
        scan.collect(),
        vec![0xFF, 0xD9],
    ];
    assert_near(
        &converted(file.concat(), "a.png").await,
        (4, 4),
        [255, 0, 0, 255],
    );
}
